//! RSA keys that stay inside a hardware security module, through PKCS #11.

mod smart_card;

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as Failure, RvError};
use cryptoki::mechanism::rsa::{PkcsMgfType, PkcsOaepParams, PkcsOaepSource};
use cryptoki::mechanism::{Mechanism, MechanismType};
use cryptoki::object::{Attribute, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::types::AuthPin;
use zeroize::Zeroizing;

pub use self::smart_card::{Reader, SmartCard};
use super::{Error, PublicKey, Secret};
use crate::xml::decode_unicode;

/// One token. Nothing is loaded until a key is used, so a node without the module can still be administered.
pub struct Hsm {
    /// Or why no session can be opened.
    place: Result<Place, &'static str>,
    login: Mutex<Login>,
    /// Sessions that nobody is using, each with the key that it has found.
    idle: Mutex<Vec<(PublicKey, Session, ObjectHandle)>>,
}

pub struct Place {
    pub module: PathBuf,
    pub token: String,
    pub pin_file: PathBuf,
}

#[derive(Default)]
struct Login {
    library: Option<Pkcs11>,
    /// It is not tried again, because a few wrong PINs lock a token.
    wrong_pin: Option<Zeroizing<String>>,
}

impl Hsm {
    pub fn new(place: Option<Place>) -> Self {
        let place = place.ok_or("the key is in an HSM, and pkcs11.module is not set");
        Self { place, login: Mutex::default(), idle: Mutex::default() }
    }

    pub(super) fn sign(&self, key: &PublicKey, digest_info: &[u8]) -> Result<Vec<u8>, Error> {
        self.with_key(key, |session, handle| session.sign(&Mechanism::RsaPkcs, handle, digest_info))?.map_err(failed)
    }

    /// Modules name a bad ciphertext in many ways, and a sender must learn nothing from which.
    pub(super) fn unwrap_key(&self, key: &PublicKey, wrapped: &[u8]) -> Result<Secret, Error> {
        let oaep = || PkcsOaepParams::new(MechanismType::SHA1, PkcsMgfType::MGF1_SHA1, PkcsOaepSource::empty());
        let plain =
            self.with_key(key, |session, handle| session.decrypt(&Mechanism::RsaPkcsOaep(oaep()), handle, wrapped))?;
        plain.map(Secret::new).map_err(|_| Error::Decryption)
    }

    /// The outer error is the device's, and the inner one the operation's.
    fn with_key<T>(
        &self,
        key: &PublicKey,
        work: impl Fn(&Session, ObjectHandle) -> Result<T, Failure>,
    ) -> Result<Result<T, Failure>, Error> {
        loop {
            let idle = {
                let mut idle = lock(&self.idle);
                idle.iter().position(|(own, ..)| own == key).map(|at| idle.swap_remove(at))
            };
            let is_new = idle.is_none();
            let (key, session, handle) = idle.map_or_else(|| self.open(key), Ok)?;
            match work(&session, handle) {
                Err(failure) if is_lost(&failure) && is_new => return Err(failed(failure)),
                Err(failure) if is_lost(&failure) => {}
                outcome => {
                    lock(&self.idle).push((key, session, handle));
                    return Ok(outcome);
                }
            }
        }
    }

    /// The key is found by its modulus, so no label can come to mean another key.
    fn open(&self, key: &PublicKey) -> Result<(PublicKey, Session, ObjectHandle), Error> {
        let place = self.place.as_ref().map_err(failed)?;
        let session = lock(&self.login).session(place)?;
        let wanted = [Attribute::Class(ObjectClass::PRIVATE_KEY), Attribute::Modulus(key.modulus().to_vec())];
        let handle = session.find_objects(&wanted).map_err(failed)?.pop();
        let missing = || failed(format!("the token {:?} has no private key for this certificate", place.token));
        Ok((key.clone(), session, handle.ok_or_else(missing)?))
    }
}

impl Login {
    fn session(&mut self, place: &Place) -> Result<Session, Error> {
        let pin = read_pin(place)?;
        let refused = || failed(format!("the token refused the PIN in {}", place.pin_file.display()));
        if self.wrong_pin.as_ref() == Some(&pin) {
            return Err(refused());
        }
        let library = self.library.take().map_or_else(|| load(&place.module, "pkcs11.module").map_err(failed), Ok)?;
        let library = self.library.insert(library);
        let is_ours = |slot: &_| library.get_token_info(*slot).is_ok_and(|token| token.label() == place.token);
        let slot = library.get_slots_with_token().map_err(failed)?.into_iter().find(is_ours);
        let slot = slot.ok_or_else(|| failed(format!("there is no token {:?} (pkcs11.token)", place.token)))?;
        let session = library.open_ro_session(slot).map_err(failed)?;
        match session.login(UserType::User, Some(&AuthPin::from(pin.as_str()))) {
            Ok(()) | Err(Failure::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => Ok(session),
            Err(Failure::Pkcs11(RvError::PinIncorrect | RvError::PinInvalid | RvError::PinLenRange, _)) => {
                self.wrong_pin = Some(pin);
                Err(refused())
            }
            Err(failure) => Err(failed(failure)),
        }
    }
}

/// `named_by` is the setting or flag that gave the path.
fn load(module: &Path, named_by: &str) -> Result<Pkcs11, String> {
    let library =
        Pkcs11::new(module).map_err(|cause| format!("cannot load {} ({named_by}): {cause}", module.display()))?;
    match library.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
        Ok(()) | Err(Failure::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => Ok(library),
        Err(failure) => Err(failure.to_string()),
    }
}

fn read_pin(place: &Place) -> Result<Zeroizing<String>, Error> {
    let unreadable = |cause: &dyn std::fmt::Display| failed(format!("{}: {cause}", place.pin_file.display()));
    let file = Secret::new(std::fs::read(&place.pin_file).map_err(|cause| unreadable(&cause))?);
    let text = decode_unicode(&file).ok_or_else(|| unreadable(&"the file is not in UTF-8 or UTF-16"))?;
    Ok(text.lines().next().ok_or_else(|| unreadable(&"the file is empty"))?.to_owned().into())
}

/// Whether a session has died, as when the device was restarted.
fn is_lost(failure: &Failure) -> bool {
    use RvError::*;
    matches!(
        failure,
        Failure::Pkcs11(
            SessionHandleInvalid
                | SessionClosed
                | UserNotLoggedIn
                | ObjectHandleInvalid
                | KeyHandleInvalid
                | DeviceError
                | DeviceRemoved
                | TokenNotPresent,
            _
        )
    )
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::Library(format!("PKCS #11: {cause}"))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

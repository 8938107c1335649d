//! RSA keys that stay inside a hardware security module, through PKCS #11.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use cryptoki::context::Pkcs11;
use cryptoki::error::{Error as Failure, RvError};
use cryptoki::object::{Attribute, ObjectClass};
use cryptoki::session::{Session, UserType};
use cryptoki::types::AuthPin;
use infocard_protocol::crypto::pkcs11::{KeySession, SessionPool, failed, load};
use infocard_protocol::crypto::{Error, ExternalKeys, PublicKey, Secret};
use infocard_protocol::xml::decode_unicode;
use zeroize::Zeroizing;

/// One token. Nothing is loaded until a key is used, so a node without the module can still be administered.
pub struct Hsm {
    place: Option<Place>,
    login: Mutex<Login>,
    sessions: SessionPool,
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
        Self { place, login: Mutex::default(), sessions: SessionPool::default() }
    }

    /// The key is found by its modulus, so no label can come to mean another key.
    fn open(&self, key: &PublicKey) -> Result<KeySession, Error> {
        let place = self.place.as_ref().ok_or_else(|| failed("the key is in an HSM, and pkcs11.module is not set"))?;
        let session = self.login.lock().unwrap_or_else(PoisonError::into_inner).session(place)?;
        let wanted = [Attribute::Class(ObjectClass::PRIVATE_KEY), Attribute::Modulus(key.modulus().to_vec())];
        let handle = session.find_objects(&wanted).map_err(failed)?.pop();
        let missing = || failed(format!("the token {:?} has no private key for this certificate", place.token));
        Ok((session, handle.ok_or_else(missing)?))
    }
}

impl ExternalKeys for Hsm {
    fn sign(&self, key: &PublicKey, digest_info: &[u8]) -> Result<Vec<u8>, Error> {
        self.sessions.sign(key, digest_info, || self.open(key))
    }

    fn unwrap_key(&self, key: &PublicKey, wrapped: &[u8]) -> Result<Secret, Error> {
        self.sessions.unwrap_key(key, wrapped, || self.open(key))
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

fn read_pin(place: &Place) -> Result<Zeroizing<String>, Error> {
    let unreadable = |cause: &dyn std::fmt::Display| failed(format!("{}: {cause}", place.pin_file.display()));
    let file = Secret::new(std::fs::read(&place.pin_file).map_err(|cause| unreadable(&cause))?);
    let text = decode_unicode(&file).ok_or_else(|| unreadable(&"the file is not in UTF-8 or UTF-16"))?;
    Ok(text.lines().next().ok_or_else(|| unreadable(&"the file is empty"))?.to_owned().into())
}

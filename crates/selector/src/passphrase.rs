//! A wallet's contents under a passphrase.

use argon2::{Algorithm, Argon2, Params, Version};
use infocard_protocol::crypto::{self, SealingKey, Secret};
use serde::{Deserialize, Serialize};

use super::Error;

/// What a locked wallet's file holds.
#[derive(Serialize, Deserialize)]
pub struct Locked {
    #[serde(with = "hex")]
    salt: Vec<u8>,
    /// Tells a wrong passphrase from damaged contents.
    #[serde(with = "hex")]
    check: Vec<u8>,
    #[serde(with = "hex")]
    contents: Vec<u8>,
}

pub struct WalletKey {
    salt: Vec<u8>,
    key: SealingKey,
}

impl WalletKey {
    pub fn new(passphrase: &str) -> Result<Self, Error> {
        if passphrase.is_empty() {
            return Err(Error::refused("a passphrase must not be empty"));
        }
        Self::derive(passphrase, &crypto::random(16)?)
    }

    pub fn of(locked: &Locked, passphrase: &str) -> Result<Self, Error> {
        let key = Some(Self::derive(passphrase, &locked.salt)?).filter(|key| key.fits(locked));
        key.ok_or(Error::WrongPassphrase)
    }

    /// Normalises the passphrase first, because another keyboard may give other code points for the same letters.
    fn derive(passphrase: &str, salt: &[u8]) -> Result<Self, Error> {
        let composed =
            zeroize::Zeroizing::new(unicode_normalization::UnicodeNormalization::nfc(passphrase).collect::<String>());
        Ok(Self { salt: salt.to_vec(), key: SealingKey::new(&stretch(&composed, salt)?)? })
    }

    pub fn fits(&self, locked: &Locked) -> bool {
        self.key.open("check", &locked.check).is_ok()
    }

    pub fn lock(&self, contents: &[u8]) -> Result<Locked, Error> {
        let (check, contents) = (self.key.seal("check", &[])?, self.key.seal("contents", contents)?);
        Ok(Locked { salt: self.salt.clone(), check, contents })
    }

    pub fn open(&self, locked: &Locked) -> Result<Secret, crypto::Error> {
        self.key.open("contents", &locked.contents)
    }
}

/// Argon2id with the second choice of RFC 9106, section 4. Stored wallets depend on these costs.
fn stretch(password: &str, salt: &[u8]) -> Result<Secret, crypto::Error> {
    let failed = |cause: argon2::Error| crypto::Error::unusable(cause.to_string());
    let costs = Params::new(64 * 1024, 3, 4, None).map_err(failed)?;
    let mut key = Secret::new(vec![0; 32]);
    Argon2::new(Algorithm::Argon2id, Version::V0x13, costs)
        .hash_password_into(password.as_bytes(), salt, &mut key)
        .map_err(failed)?;
    Ok(key)
}

//! Seals stored secrets under one key.

use ring::aead;

use super::{Error, Secret, cipher};

/// The first byte of a sealed value, so that the format can change.
const FORMAT: u8 = 1;

pub struct MasterKey(Box<aead::LessSafeKey>);

impl MasterKey {
    pub const LENGTH: usize = 32;

    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        cipher::gcm_key(&aead::AES_256_GCM, bytes).map(Self)
    }

    /// `label` names the value's place, so that it cannot be moved to another.
    pub fn seal(&self, label: &str, secret: &[u8]) -> Result<Vec<u8>, Error> {
        Ok([&[FORMAT], cipher::seal(&self.0, label.as_bytes(), secret)?.as_slice()].concat())
    }

    pub fn open(&self, label: &str, sealed: &[u8]) -> Result<Secret, Error> {
        match sealed.split_first() {
            Some((&FORMAT, data)) => cipher::open(&self.0, label.as_bytes(), data).map(Secret::new),
            _ => Err(Error::unusable("the value is damaged, or was sealed by a newer release")),
        }
    }
}

//! Seals stored secrets with AES-256-GCM: a provider's under its master key, and a wallet under its passphrase.

use ring::aead;

use super::{Error, Secret, cipher};

/// The first byte of a sealed value, so that the format can change.
const FORMAT: u8 = 1;

pub struct SealingKey(Box<aead::LessSafeKey>);

impl SealingKey {
    pub const LENGTH: usize = 32;

    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        cipher::gcm_key(&aead::AES_256_GCM, bytes).map(Self)
    }

    /// `label` says where the value is stored. It is authenticated, so a value that is copied elsewhere does not open.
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

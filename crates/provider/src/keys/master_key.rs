//! The key in `certs/master.key`, under which the database's secrets are sealed.

use infocard_protocol::crypto::{Error, SealingKey, Secret};

pub struct MasterKey(SealingKey);

impl MasterKey {
    pub const LENGTH: usize = SealingKey::LENGTH;

    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        SealingKey::new(bytes).map(Self)
    }

    /// `label` says where the value is stored, and the same label is needed to open it.
    pub fn seal(&self, label: &str, secret: &[u8]) -> Result<Vec<u8>, Error> {
        self.0.seal(label, secret)
    }

    pub fn open(&self, label: &str, sealed: &[u8]) -> Result<Secret, Error> {
        self.0.open(label, sealed)
    }
}

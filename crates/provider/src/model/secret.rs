//! Secrets as the database holds them: sealed, or only as a digest.

use infocard_protocol::crypto::{self, Secret};
use serde::{Deserialize, Serialize};

use super::error::Error;
use crate::keys::MasterKey;
use crate::store::Records;

/// A secret as the database holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sealed(#[serde(with = "hex")] Vec<u8>);

impl Sealed {
    pub fn new(master_key: &MasterKey, label: &str, secret: &[u8]) -> Result<Self, Error> {
        Ok(Self(master_key.seal(label, secret)?))
    }

    pub fn open(&self, master_key: &MasterKey, label: &str) -> Result<Secret, Error> {
        master_key.open(label, &self.0).map_err(|_| {
            Error::unavailable("certs/master.key does not open the secrets in this database")
                .hint("copy that file from a node that works, or from a backup")
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredSecret {
    pub(crate) name: String,
    pub(crate) value: Sealed,
}

impl StoredSecret {
    pub const PPID: &str = "ppid";
    pub const HASHING: &str = "hashing";

    pub fn open(records: &Records, name: &str, master_key: &MasterKey) -> Result<Secret, Error> {
        match records.of::<Self>()?.iter().find(|secret| secret.name == name) {
            Some(secret) => secret.value.open(master_key, name),
            None => Err(Error::unavailable("the database holds no provider").hint("check the setting `database`")),
        }
    }

    pub fn generate(name: &str, master_key: &MasterKey) -> Result<Self, Error> {
        Ok(Self { name: name.into(), value: Sealed::new(master_key, name, &crypto::random(32)?)? })
    }
}

/// For a cookie or a link: 256 random bits in hex.
pub fn new_secret() -> Result<String, Error> {
    Ok(hex::encode(crypto::random(32)?))
}

/// What the database holds in a secret's place.
pub(crate) fn digest(secret: &str) -> String {
    hex::encode(crypto::sha256(&[secret.as_bytes()]))
}

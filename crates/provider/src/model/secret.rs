//! Secrets as the database holds them: sealed, or only as a digest.

use infocard_protocol::crypto;
use serde::{Deserialize, Serialize};

use super::error::Error;

/// A secret as the database holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sealed(#[serde(with = "hex")] pub(crate) Vec<u8>);

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredSecret {
    pub(crate) name: String,
    pub(crate) value: Sealed,
}

impl StoredSecret {
    pub const PPID: &str = "ppid";
    pub const HASHING: &str = "hashing";
}

/// For a cookie or an invitation: 256 random bits in hex.
pub fn new_secret() -> Result<String, Error> {
    Ok(hex::encode(crypto::random(32)?))
}

/// What the database holds in a secret's place.
pub(crate) fn digest(secret: &str) -> String {
    hex::encode(crypto::sha256(&[secret.as_bytes()]))
}

//! The wire formats: values to bytes and back. Nothing here knows a socket, a database or a clock.

pub mod address;
pub mod card;
pub mod card_store;
pub mod claims;
pub mod crypto;
pub mod endpoint;
pub mod fault;
pub mod metadata;
mod named;
pub mod ns;
pub mod page;
pub mod policy;
pub mod reference;
pub mod saml;
pub mod site;
pub mod soap;
pub mod trust;
pub mod wss;
pub mod xml;
pub mod xmlsec;

use jiff::SignedDuration;

use crate::crypto::KeySizes;
use crate::xml::{Element, Malformed};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Malformed(#[from] Malformed),
    /// A breach of SOAP, WS-Addressing or WS-Trust that has a fault of its own.
    #[error("{1}")]
    Breach(fault::Subcode, String),
    #[error("{0}")]
    Algorithm(String),
    /// Unwrapping, decrypting or verifying failed. The sender must not learn which, or why.
    #[error("{0}")]
    Check(String),
    /// The message does less than the endpoint's policy says.
    #[error("{0}")]
    Policy(String),
    #[error("{0}")]
    Expired(String),
    /// A token's issuer or key is not one that we accept.
    #[error("{0}")]
    Untrusted(String),
    #[error("{0}")]
    Audience(String),
    /// Our own fault.
    #[error("{0}")]
    Internal(String),
}

impl Error {
    pub fn malformed(cause: impl Into<String>) -> Self {
        Self::Malformed(Malformed::new(cause))
    }

    fn check(cause: impl Into<String>) -> Self {
        Self::Check(cause.into())
    }

    fn policy(cause: impl Into<String>) -> Self {
        Self::Policy(cause.into())
    }

    /// Makes an error about decrypted content look like any other. Telling them apart would let a
    /// sender decrypt other people's CBC ciphertext.
    fn concealed(self) -> Self {
        match self {
            Self::Internal(_) => self,
            other => Self::Check(other.to_string()),
        }
    }
}

impl From<crypto::Error> for Error {
    fn from(error: crypto::Error) -> Self {
        match error {
            crypto::Error::Library(_) => Self::Internal(error.to_string()),
            crypto::Error::Decryption => Self::Check(error.to_string()),
            crypto::Error::Untrusted(_) => Self::Untrusted(error.to_string()),
            crypto::Error::Unusable(_) | crypto::Error::PasswordNeeded => Self::malformed(error.to_string()),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub bytes: usize,
    pub xml: xml::Limits,
    /// Signatures in a message, and likewise encrypted keys.
    pub signatures: usize,
    pub references: usize,
    pub keys: KeySizes,
    pub clock_skew: SignedDuration,
    pub timestamp_age: SignedDuration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            bytes: 256 * 1024,
            xml: xml::Limits::default(),
            signatures: 8,
            references: 32,
            keys: KeySizes::STRONG,
            clock_skew: SignedDuration::from_mins(5),
            timestamp_age: SignedDuration::from_mins(10),
        }
    }
}

impl Limits {
    /// Reads a document whose ids are all different.
    pub fn parse(&self, bytes: &[u8]) -> Result<Element, Error> {
        if bytes.len() > self.bytes {
            return Err(Error::malformed(format!("the document is larger than the limit of {} bytes", self.bytes)));
        }
        let root = xml::parse(bytes, self.xml)?;
        xmlsec::check_structure([&root], self)?;
        Ok(root)
    }
}

/// Time arithmetic that cannot overflow on a time that a sender chose.
pub fn later(time: jiff::Timestamp, by: SignedDuration) -> jiff::Timestamp {
    time.checked_add(by).unwrap_or(if by.is_negative() { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX })
}

/// A fresh `xs:ID`.
pub fn new_id() -> String {
    format!("_{}", uuid::Uuid::new_v4().simple())
}

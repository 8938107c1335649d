//! Why a message is refused, and whose fault that is.

use crate::crypto;
use crate::subcode::Subcode;
use crate::xml::Malformed;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Malformed(#[from] Malformed),
    /// A breach of SOAP, WS-Addressing or WS-Trust that has a fault of its own.
    #[error("{1}")]
    Breach(Subcode, String),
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

    pub(crate) fn check(cause: impl Into<String>) -> Self {
        Self::Check(cause.into())
    }

    pub(crate) fn policy(cause: impl Into<String>) -> Self {
        Self::Policy(cause.into())
    }

    /// Makes an error about decrypted content look like any other. Telling them apart would let a
    /// sender decrypt other people's CBC ciphertext.
    pub(crate) fn concealed(self) -> Self {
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

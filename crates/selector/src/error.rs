//! Why the selector stopped.

use infocard_protocol::fault::ReceivedFault;
use infocard_protocol::{self as protocol, crypto, xml};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The card, the wallet or the request cannot be used. The text says why.
    #[error("{0}")]
    Refused(String),
    #[error("nothing was done, as you chose")]
    Declined,
    #[error("cannot reach {address}: {cause}")]
    Unreachable { address: String, cause: String },
    #[error("the service answered with the fault {}: {}", .0.code, .0.reason)]
    Fault(ReceivedFault),
    #[error(transparent)]
    Protocol(#[from] protocol::Error),
}

impl Error {
    pub fn refused(cause: impl Into<String>) -> Self {
        Self::Refused(cause.into())
    }
}

impl From<crypto::Error> for Error {
    fn from(error: crypto::Error) -> Self {
        Self::Protocol(error.into())
    }
}

impl From<xml::Malformed> for Error {
    fn from(error: xml::Malformed) -> Self {
        Self::Protocol(error.into())
    }
}

/// The values that succeeded, or the first error if none did.
pub(super) fn any_of<T, E>(outcomes: impl Iterator<Item = Result<T, E>>) -> Result<Vec<T>, E> {
    let (good, bad): (Vec<_>, Vec<_>) = outcomes.partition(Result::is_ok);
    if good.is_empty() { bad } else { good }.into_iter().collect()
}

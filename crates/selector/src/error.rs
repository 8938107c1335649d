//! Why the selector stopped.

use infocard_protocol::fault::ReceivedFault;
use infocard_protocol::{self as protocol, claims, crypto, xml};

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
    /// Why each of a card's endpoints failed, by its address.
    #[error("none of the card's endpoints gave a token{}", each(.0))]
    Endpoints(Vec<(String, Error)>),
    #[error("the wallet's passphrase is wrong")]
    WrongPassphrase,
    #[error("the password is wrong")]
    WrongStorePassword,
    /// With the card's name.
    #[error("the PIN of {} is wrong", xml::quoted(.0))]
    WrongPin(String),
    #[error("no Kerberos ticket for {principal}: {cause}")]
    NoTicket { principal: String, cause: String },
    /// With the card's hint.
    #[error("the card needs a certificate that was not given with --certificate or --pkcs11-module: {0}")]
    NoCertificate(String),
    /// A self-issued card cannot hold this value.
    #[error("{} {cause}", xml::quoted(claims::short_name(uri)))]
    Claim { uri: String, cause: &'static str },
    /// Why a `.crd` cannot be read or verified.
    #[error(transparent)]
    CardFile(protocol::Error),
    /// Why the person's certificate or smart card cannot be used.
    #[error("{0}")]
    Certificate(String),
    /// A site's token service failed, rather than the card's provider.
    #[error("{cause}")]
    TokenService { address: String, cause: Box<Error> },
    #[error("the page wants a token for another origin, {0}")]
    ForAnotherOrigin(String),
    #[error(transparent)]
    Protocol(#[from] protocol::Error),
}

fn each(failures: &[(String, Error)]) -> String {
    failures.iter().map(|(address, error)| format!("; {address}: {error}")).collect()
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

//! Kerberos tickets: accepting one with a keytab, and getting one from the user's credential cache.

#[cfg(feature = "kerberos")]
#[allow(unsafe_code)]
mod mit;

#[cfg(feature = "kerberos")]
use mit as library;

use std::path::PathBuf;

use jiff::Timestamp;

use super::Secret;

pub const AVAILABLE: bool = cfg!(feature = "kerberos");

/// The DER form of the Kerberos 5 mechanism's OID, then the token id of an AP-REQ (RFC 4121, section 4.1).
const GSS_HEADER: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x12\x01\x02\x02\x01\x00";

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The ticket is at fault.
    #[error("{0}")]
    #[cfg_attr(not(feature = "kerberos"), allow(dead_code))]
    Refused(String),
    /// Our keytab or Kerberos setup is at fault.
    #[error("{0}")]
    Setup(String),
}

/// One service principal and the keytab with its keys. Tickets for the keytab's other principals are refused.
#[derive(Clone, Debug)]
pub struct Acceptor {
    pub keytab: PathBuf,
    pub principal: String,
}

/// A ticket and authenticator that the keytab opened.
pub struct Accepted {
    /// With its realm, and with `/`, `@` and `\` inside a component escaped.
    pub client: String,
    /// The authenticator's subkey if it has one, then the ticket's session key. Clients sign with either.
    pub keys: Vec<Secret>,
    /// A digest of the decrypted authenticator, which is the same however the token is encoded.
    pub authenticator: Vec<u8>,
}

impl Acceptor {
    /// Takes an AP-REQ with or without the GSS-API header. The caller must detect replays.
    pub fn accept(&self, token: &[u8], now: Timestamp) -> Result<Accepted, Error> {
        library::accept(self, without_gss_header(token), now)
    }

    /// Whether the keytab can be read and has a key for the principal.
    pub fn check(&self) -> Result<(), Error> {
        library::check(self)
    }
}

fn without_gss_header(token: &[u8]) -> &[u8] {
    let content = match token {
        [0x60, length, rest @ ..] if *length >= 0x80 => rest.get(usize::from(length & 0x7f)..),
        [0x60, _, rest @ ..] => Some(rest),
        _ => None,
    };
    content.and_then(|content| content.strip_prefix(GSS_HEADER)).unwrap_or(token)
}

/// A GSS-API token for a service, with the key that its authenticator carries.
pub struct Initiated {
    pub token: Vec<u8>,
    pub key: Secret,
}

pub fn initiate(service_principal: &str) -> Result<Initiated, Error> {
    library::initiate(service_principal)
}

#[cfg(not(feature = "kerberos"))]
mod library {
    use super::{Accepted, Acceptor, Error, Initiated, Timestamp};

    fn left_out<T>() -> Result<T, Error> {
        Err(Error::Setup("this build has no Kerberos: build it with the `kerberos` feature".into()))
    }

    pub fn accept(_: &Acceptor, _: &[u8], _: Timestamp) -> Result<Accepted, Error> {
        left_out()
    }

    pub fn check(_: &Acceptor) -> Result<(), Error> {
        left_out()
    }

    pub fn initiate(_: &str) -> Result<Initiated, Error> {
        left_out()
    }
}

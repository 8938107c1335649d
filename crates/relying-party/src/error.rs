//! Why a token is refused.

use infocard_protocol::endpoint::TrustVersion;
use infocard_protocol::fault::{Fault, Subcode, claim_type};
use infocard_protocol::soap::{Message, ReplyContext, SoapVersion};
use infocard_protocol::{self as protocol, claims};

/// Why a token is refused, or a [`Verifier`](crate::Verifier) cannot be built.
///
/// Its `Display` text may be shown to whoever sent the token. [`Self::cause`] and its `Debug` text may not.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    cause: String,
    subcode: Subcode,
    /// The claim that is missing or invalid.
    claim: Option<String>,
    /// The request that is refused, if it could be read.
    request: Option<ReplyContext>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The relying party's own key, certificate or clock is at fault.
    Setup,
    /// The input is no token, or uses an algorithm that is not accepted.
    Malformed,
    /// It does not decrypt or verify. An encrypted token that fails before its signature is verified always gives this.
    Invalid,
    /// Its issuer is not trusted, or a key is too weak.
    Untrusted,
    /// It has expired, or is not yet valid.
    Expired,
    /// It is made out to someone else, or to nobody.
    Audience,
    /// It, or the request that carries it, was accepted before.
    Replayed,
    /// It lacks a claim that the relying party requires.
    RequiredClaimMissing,
    /// The relying party does not accept a claim's value.
    InvalidClaimValue,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, cause: impl ToString) -> Self {
        let subcode = match kind {
            ErrorKind::Setup => Subcode::EndpointUnavailable,
            ErrorKind::Malformed | ErrorKind::Replayed => Subcode::InvalidSecurity,
            ErrorKind::Invalid => Subcode::FailedCheck,
            ErrorKind::Untrusted | ErrorKind::Audience => Subcode::InvalidSecurityToken,
            ErrorKind::Expired => Subcode::MessageExpired,
            ErrorKind::RequiredClaimMissing => Subcode::RequiredClaimMissing,
            ErrorKind::InvalidClaimValue => Subcode::InvalidClaimValue,
        };
        Self { kind, cause: cause.to_string(), subcode, claim: None, request: None }
    }

    pub(super) fn setup(cause: impl ToString) -> Self {
        Self::new(ErrorKind::Setup, cause)
    }

    pub(super) fn missing_claim(claim: &str) -> Self {
        let uri = claims::uri_of(claim);
        let error = Self::new(ErrorKind::RequiredClaimMissing, format!("the token lacks the required claim {uri}"));
        Self { claim: Some(uri), ..error }
    }

    /// Refuses the value of a claim, which is given by its URI or its short name.
    pub fn invalid_claim(claim: &str) -> Self {
        let uri = claims::uri_of(claim);
        let error = Self::new(ErrorKind::InvalidClaimValue, format!("the value of the claim {uri} is not accepted"));
        Self { claim: Some(uri), ..error }
    }

    pub(super) fn answering(self, request: ReplyContext) -> Self {
        Self { request: Some(request), ..self }
    }

    /// The SOAP envelope with which to refuse a request that [`WebService::accept`](crate::WebService::accept)
    /// did not accept. Send it with HTTP 500.
    pub fn to_fault(&self) -> String {
        let unread = ReplyContext::unknown(SoapVersion::V12);
        self.fault(self.request.as_ref().unwrap_or(&unread)).unprotected().to_xml()
    }

    pub(super) fn fault(&self, request: &ReplyContext) -> Message {
        let detail = self.claim.iter().map(|uri| claim_type(uri)).collect();
        Fault { subcode: self.subcode, reason: self.to_string(), detail }.into_message(request, TrustVersion::V2005)
    }

    /// What went wrong, for a program to act on.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The exact cause, for the log. A sender who could read it could use it to decrypt other people's tokens.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(if self.kind == ErrorKind::Invalid {
            "the token could not be decrypted or verified"
        } else {
            &self.cause
        })
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<protocol::Error> for Error {
    fn from(error: protocol::Error) -> Self {
        use protocol::Error::*;
        let kind = match error {
            Malformed(_) | Breach(..) | Algorithm(_) | Policy(_) => ErrorKind::Malformed,
            Check(_) => ErrorKind::Invalid,
            Expired(_) => ErrorKind::Expired,
            Untrusted(_) => ErrorKind::Untrusted,
            Audience(_) => ErrorKind::Audience,
            Internal(_) => ErrorKind::Setup,
        };
        let usual = Self::new(kind, &error);
        match error {
            Breach(subcode, _) => Self { subcode, ..usual },
            _ => usual,
        }
    }
}

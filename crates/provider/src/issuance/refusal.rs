//! Why a request gets no token, and the one place where causes become faults.

use std::borrow::Cow;

use infocard_protocol as protocol;
use infocard_protocol::crypto;
use infocard_protocol::fault::{Fault, Subcode};
use infocard_protocol::xml::Element;

use crate::authentication::kerberos;
use crate::model::{Error, ErrorKind};

#[derive(Debug)]
pub struct Refusal {
    pub subcode: Subcode,
    /// Exact, for the log.
    pub cause: String,
    pub busy: bool,
    telling: Telling,
    detail: Vec<Element>,
}

#[derive(Debug, PartialEq)]
enum Telling {
    /// The caller may read the cause.
    Told,
    /// The caller gets the subcode's standard text.
    Untold,
    /// The caller gets this text.
    As(Cow<'static, str>),
    /// No refusal yet: the attempt must be made again on a current view.
    Provisional,
}

impl Refusal {
    pub fn told(subcode: Subcode, cause: impl Into<String>) -> Self {
        Self { subcode, cause: cause.into(), busy: false, telling: Telling::Told, detail: Vec::new() }
    }

    pub fn untold(subcode: Subcode, cause: impl Into<String>) -> Self {
        Self { telling: Telling::Untold, ..Self::told(subcode, cause) }
    }

    pub fn unauthenticated(cause: impl Into<String>) -> Self {
        Self::untold(Subcode::FailedAuthentication, cause)
    }

    pub fn throttled() -> Self {
        let telling = Telling::As("There were too many wrong passwords. Wait a few minutes.".into());
        Self {
            telling,
            ..Self::unauthenticated("throttled: too many wrong passwords for the account or from the address")
        }
    }

    pub fn provisional() -> Self {
        Self { telling: Telling::Provisional, ..Self::told(Subcode::EndpointUnavailable, "the view was out of date") }
    }

    pub fn is_provisional(&self) -> bool {
        self.telling == Telling::Provisional
    }

    /// Whether we failed, rather than the request.
    pub fn is_ours(&self) -> bool {
        self.subcode == Subcode::EndpointUnavailable && !self.is_provisional()
    }

    pub fn with_detail(self, detail: impl IntoIterator<Item = Element>) -> Self {
        Self { detail: detail.into_iter().collect(), ..self }
    }

    /// Adds to the cause what only the operator may read.
    pub fn with_advice(self, advice: String) -> Self {
        let telling = Telling::As(self.text().into());
        Self { cause: format!("{}: {advice}", self.cause), telling, ..self }
    }

    pub fn into_fault(self, reference: &str) -> Fault {
        Fault { subcode: self.subcode, reason: format!("{} Reference: {reference}", self.text()), detail: self.detail }
    }

    /// What the caller reads.
    fn text(&self) -> String {
        match &self.telling {
            Telling::Told => format!("The request is refused: {}.", self.cause),
            Telling::As(text) => text.to_string(),
            Telling::Untold | Telling::Provisional => standard_text(self.subcode).into(),
        }
    }
}

fn standard_text(subcode: Subcode) -> &'static str {
    match subcode {
        Subcode::FailedAuthentication => "The credential was not accepted.",
        Subcode::FailedCheck => "The message could not be decrypted or verified.",
        Subcode::UnknownInformationCardReference => "The card is not known for this user and credential.",
        Subcode::DestinationUnreachable => "This endpoint is not offered.",
        Subcode::EndpointUnavailable => "The service cannot issue tokens just now. Try again later.",
        _ => "The request is refused.",
    }
}

impl From<protocol::Error> for Refusal {
    fn from(error: protocol::Error) -> Self {
        use protocol::Error::*;
        match error {
            Malformed(cause) => Self::told(Subcode::InvalidRequest, cause.0),
            Breach(subcode, cause) => Self::told(subcode, cause),
            Algorithm(cause) => Self::told(Subcode::UnsupportedAlgorithm, cause),
            Check(cause) => Self::untold(Subcode::FailedCheck, cause),
            Policy(cause) => Self::told(Subcode::InvalidSecurity, cause),
            Expired(cause) => Self::told(Subcode::MessageExpired, cause),
            Untrusted(cause) | Audience(cause) => Self::told(Subcode::InvalidSecurityToken, cause),
            Internal(cause) => Self::untold(Subcode::EndpointUnavailable, cause),
        }
    }
}

impl From<crypto::Error> for Refusal {
    fn from(error: crypto::Error) -> Self {
        protocol::Error::from(error).into()
    }
}

impl From<kerberos::Error> for Refusal {
    fn from(error: kerberos::Error) -> Self {
        match error {
            kerberos::Error::Refused(cause) => Self::unauthenticated(format!("Kerberos: {cause}")),
            kerberos::Error::Setup(cause) => Self::untold(Subcode::EndpointUnavailable, format!("Kerberos: {cause}")),
        }
    }
}

/// The provider's own checks, made while it authenticates, fail as `Invalid`.
impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error.kind {
            ErrorKind::Invalid => Self::unauthenticated(error.message),
            ErrorKind::NotFound => Self::untold(Subcode::DestinationUnreachable, error.message),
            kind => Self { busy: kind == ErrorKind::Busy, ..Self::untold(Subcode::EndpointUnavailable, error.message) },
        }
    }
}

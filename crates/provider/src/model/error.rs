//! Why an operation of the provider failed.

use std::path::Path;

use infocard_protocol::{self as protocol, crypto};

#[derive(Debug, Clone)]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
    /// The input that is at fault, so that a form can show the message beside it.
    pub field: Option<&'static str>,
    /// What to do about it, on the command line.
    pub hint: Option<String>,
    /// For [`ErrorKind::Stale`]: the fields that were changed, with their present values.
    pub changed: Vec<(String, serde_json::Value)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Invalid,
    NotFound,
    Conflict,
    /// The change is based on an old version of its record.
    Stale,
    /// The change has a consequence that the caller must first agree to.
    NeedsConsent,
    /// There is no room for the work just now.
    Busy,
    /// The database, a file or a library failed. The message is for the operator only.
    Unavailable,
}

/// Whether the caller has agreed to a change's consequences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Consent {
    Ask,
    Given,
}

impl Consent {
    pub fn require(self, consequence: impl Into<String>) -> Result<(), Error> {
        if self == Self::Given { Ok(()) } else { Err(Error::new(ErrorKind::NeedsConsent, consequence)) }
    }
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), field: None, hint: None, changed: Vec::new() }
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Conflict, message)
    }

    pub fn unavailable(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub fn file(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::unavailable(format!("{}: {cause}", path.display()))
    }

    pub fn field(self, field: &'static str) -> Self {
        Self { field: Some(field), ..self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// Says where the fault lies, before the message.
    pub fn within(self, place: &str) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.message)?;
        self.hint.iter().try_for_each(|hint| write!(out, "\n  {hint}"))
    }
}

impl std::error::Error for Error {}

impl From<crypto::Error> for Error {
    fn from(error: crypto::Error) -> Self {
        protocol::Error::from(error).into()
    }
}

impl From<protocol::Error> for Error {
    fn from(error: protocol::Error) -> Self {
        match error {
            protocol::Error::Internal(cause) => Self::unavailable(cause),
            other => Self::invalid(other.to_string()),
        }
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::unavailable(format!("a background task stopped: {error}"))
    }
}

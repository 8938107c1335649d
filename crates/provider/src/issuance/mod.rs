//! Decides on, mints and records a token, in the same way for every protocol.

mod card;
mod decide;
mod decision;
mod mint;
mod path;
pub mod ppid;
mod release;
mod request;
mod sign_in;

pub use self::decision::{Decision, Grant, StepUp};
pub use self::mint::Token;
pub use self::path::{FrontEnd, Issuance};
pub use self::request::{IssueRequest, ProofKey};
pub use self::sign_in::{PortalSession, SignIn, Stage};

//! Decides on, mints and records a token, in the same way for every protocol.

mod decide;
mod display;
mod exchange;
mod mint;
pub mod ppid;
mod refusal;
mod release;
mod repeats;
mod sign_in;

pub use self::exchange::{Answer, Incoming};
pub(crate) use self::exchange::{Basis, Exchange};
pub use self::refusal::Refusal;

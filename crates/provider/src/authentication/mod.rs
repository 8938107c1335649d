//! Finds out who is asking: one file for each credential, the second factor, and throttling.

mod authenticator;
mod certificates;
mod codes;
mod hashing;
pub mod kerberos;
mod password_hash;
mod passwords;
mod posted_tokens;
mod throttle;
mod totp;
pub mod trust_store;

pub use self::authenticator::Subject;
pub use self::certificates::Authorities;
pub(crate) use self::certificates::check_purposes;
pub use self::hashing::HashPool;
pub use self::passwords::{PasswordAttempt, PasswordVerdict, Passwords};
pub(crate) use self::posted_tokens::{Refused, Sender};
pub(crate) use self::throttle::{FailureKind, THROTTLED};

//! Finds out who is asking: one file for each credential, the second factor, and throttling.

mod certificates;
mod codes;
mod credentials;
mod forms;
mod hashing;
pub mod kerberos;
mod links;
mod outcome;
mod parts;
mod password_hash;
mod passwords;
mod posted_tokens;
mod principals;
mod remembered;
mod throttle;
mod tokens;
mod totp;
mod trials;
pub mod trust_store;

pub use self::certificates::Authorities;
pub(crate) use self::certificates::{UserCertificates, check_purposes};
pub(crate) use self::codes::Codes;
pub use self::credentials::{Credential, Credentials};
pub(crate) use self::forms::FormCredentials;
pub use self::hashing::HashPool;
pub use self::outcome::Authentication;
pub(crate) use self::parts::AuthenticationParts;
pub(crate) use self::passwords::Passwords;
pub(crate) use self::posted_tokens::{PostedTokens, Sender};
pub(crate) use self::throttle::FailureKind;
pub use self::totp::Offer;
pub(crate) use self::totp::{matching_step, wrong_code};
pub use self::trials::{CardTrials, Trial};

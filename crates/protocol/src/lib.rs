//! The wire formats: values to bytes and back. Nothing here knows a socket, a database or a clock.

pub mod address;
pub mod card;
pub mod card_store;
#[cfg(feature = "commands")]
pub mod catalog;
pub mod claims;
pub mod crypto;
pub mod endpoint;
mod error;
pub mod fault;
pub mod ids;
mod limits;
pub mod metadata;
mod named;
pub mod ns;
pub mod page;
pub mod policy;
pub mod reference;
pub mod saml;
pub mod site;
pub mod soap;
mod subcode;
pub mod trust;
pub mod wss;
pub mod xml;
pub mod xmlsec;

use jiff::SignedDuration;

pub use self::error::Error;
pub use self::limits::Limits;

/// Time arithmetic that cannot overflow on a time that a sender chose.
pub fn later(time: jiff::Timestamp, by: SignedDuration) -> jiff::Timestamp {
    time.checked_add(by).unwrap_or(if by.is_negative() { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX })
}

/// A fresh `xs:ID`.
pub fn new_id() -> String {
    format!("_{}", uuid::Uuid::new_v4().simple())
}

//! What people do in the portal: sign in, look after their own cards, and hand cards out to others.

mod administrators;
mod code_guessing;
mod distribution;
mod groups;
mod invitations;
mod mail;
mod overview;
mod self_service;
mod sessions;
mod sign_in;
pub mod totp;

pub use administrators::Administrator;
pub use code_guessing::WrongCodes;
pub use distribution::{Batch, Delivered, Delivery, Outcome, Receipt, Recipients};
pub use groups::Group;
pub(super) use invitations::Invitation;
pub use invitations::Invited;
pub use mail::{Mail, MailQueue};
pub use overview::{Activity, Expiry};
pub use self_service::Evidence;
pub use sessions::{Session, Stage};

use std::net::IpAddr;

use infocard_protocol::crypto;
use jiff::Timestamp;

use super::Error;

/// Where and when a request was made.
#[derive(Clone, Copy, Debug)]
pub struct Occasion {
    pub address: IpAddr,
    pub now: Timestamp,
}

/// For a cookie or a link: 256 random bits in hex.
pub fn new_secret() -> Result<String, Error> {
    Ok(hex::encode(crypto::random(32)?))
}

/// What the database holds in a secret's place.
pub(super) fn digest(secret: &str) -> String {
    hex::encode(crypto::sha256(&[secret.as_bytes()]))
}

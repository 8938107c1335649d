//! Every change to users, cards, templates and relying parties. The commands, the portal and the API all call these.

mod administrators;
mod api_tokens;
mod audit;
mod card_image;
mod cards;
mod claims;
mod distribution;
mod groups;
mod issuers;
mod keys;
mod links;
mod mail;
mod overview;
mod party_metadata;
mod relying_parties;
mod revocation;
mod self_service;
pub mod staff;
mod templates;
mod users;

pub use self::distribution::{Batch, Delivered, Delivery, Outcome, Receipt, Recipients};
pub use self::mail::MailQueue;
pub use self::overview::{Activity, Expiry};
pub use self::party_metadata::PartyMetadata;
pub use self::relying_parties::RelyingParty;
pub use self::self_service::ProofOfPossession;

//! Every change to users, cards, templates and relying parties. The commands, the portal and the API all call these.

mod administrators;
mod api_tokens;
mod audit;
mod card_image;
mod card_writer;
mod cards;
mod claims;
mod distribution;
mod expiries;
mod groups;
mod issuers;
mod keys;
mod links;
mod mail;
mod own_account;
mod own_cards;
mod own_links;
mod parts;
mod party_metadata;
mod relying_parties;
pub mod staff;
mod templates;
mod users;

pub use self::audit::Activity;
pub use self::distribution::{Batch, Delivered, Delivery, Outcome, Receipt, Recipients};
pub use self::expiries::Expiry;
pub use self::groups::Groups;
pub use self::mail::MailQueue;
pub use self::own_links::ProofOfPossession;
pub use self::parts::Admin;
pub use self::party_metadata::PartyMetadata;

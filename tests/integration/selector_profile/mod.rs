//! The selector against policies, sites and devices that our own provider and library do not produce.

mod alternatives;
mod bearer;
mod cards;
mod dialects;
mod editing;
mod issuers;
mod nameless_sites;
mod privacy;
mod proof_keys;
mod roots;
mod scene;
mod secrets;
mod sections;
pub mod smart_cards;
mod token_types;

//! The identity selector: a wallet of cards, the self-issued provider, and the client of token services.

mod bearer;
mod browser;
mod chain;
mod choice;
pub mod cli;
mod client;
pub mod connect;
mod credential;
mod edit;
mod enrol;
mod error;
pub mod extension;
pub mod host;
mod http;
mod import;
pub mod kerberos;
mod login;
mod logotype;
mod managed;
mod metadata;
mod misfit;
mod obtained;
pub mod page;
mod page_certificate;
mod page_request;
mod party;
mod passphrase;
mod person;
mod pin;
mod privacy;
mod proof_key;
mod remembered_root;
mod requirement;
mod roaming;
mod roots;
mod route;
mod selector;
mod self_issued;
mod service;
pub mod smart_card;
mod tls_issuers;
mod token;
mod visits;
pub mod wallet;
pub mod x931;

use jiff::Timestamp;

pub use browser::Page;
pub use error::Error;
pub use obtained::Obtained;
pub use party::Party;
pub use person::{NewCard, OtherSecrets, Person, Release, SignerTrust, Source};
pub use privacy::Notice;
pub use remembered_root::{RememberedRoot, RootPurpose};
pub use selector::{Options, Selector};
pub use service::ServiceCall;

fn now() -> Timestamp {
    Timestamp::now()
}

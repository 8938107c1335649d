//! The identity provider, with no web framework. [`Provider`] wires its parts together.
//!
//! A module imports only those that come before it here: `model`, `store`, `keys`, `directory`, `authentication`,
//! `sessions`, `issuance`, `metadata`, `admin`, `operations`.

pub mod admin;
pub mod authentication;
pub mod directory;
pub mod issuance;
pub mod keys;
pub mod metadata;
pub mod model;
pub mod operations;
pub mod sessions;
pub mod store;

pub use self::model::clock::now;
pub use self::model::settings::Settings;
pub use self::model::{Actor, Configuration, Consent, Error, ErrorKind, Page};
pub use self::operations::Provider;

//! The administrators' pages.

pub mod audit;
pub mod cards;
pub mod dashboard;
mod fields;
pub mod import;
pub mod issue;
mod menu;
pub mod parties;
pub mod preview;
pub mod templates;
pub mod user;
pub mod users;

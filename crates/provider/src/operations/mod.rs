//! Opening a home, doctor, backup, clean-up and metrics.

pub mod backup;
mod card_history;
mod cleanup;
pub mod doctor;
mod files;
pub mod home;
mod metrics;

pub(crate) use self::card_history::fill_in;
pub use self::metrics::{Meter, Metrics};

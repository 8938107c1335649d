//! The database, the journal, and what a node remembers. Each query runs unchanged on SQLite and on PostgreSQL.

mod administrators;
mod audit;
mod bearer_secrets;
mod cards;
mod change;
mod connection;
mod copy;
mod expiry;
mod figures;
mod guards;
mod journal;
mod links;
mod mails;
mod memo;
mod new_files;
mod pool;
mod records;
mod users;
mod view;
pub mod watched;

pub(crate) use self::change::Change;
pub use self::connection::Connection;
pub use self::copy::{BulkLoad, Cell, Table};
pub use self::guards::FailureCounter;
pub use self::journal::{Journal, JournalEntry, Recorded, Repeatable};
pub use self::memo::Memo;
pub(crate) use self::memo::lock;
pub(crate) use self::new_files::{NewFiles, draft_beside};
pub use self::pool::{DATABASE_TIMEOUT, Store};
pub use self::records::{Records, Revision};
pub use self::view::View;

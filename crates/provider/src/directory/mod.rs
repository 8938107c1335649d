//! Users who come from LDAP or Active Directory.
//!
//! Each has a row like a local user's, which is a copy. Before that copy is used, the directory must have
//! confirmed it within the last 30 seconds. The sync only adds users who have not signed in yet.

mod client;
mod entry;
mod people;
mod plan;
mod server;
mod sync;
mod users;

pub(crate) use self::entry::parts_of;
pub use self::plan::SyncReport;
pub use self::users::Directory;

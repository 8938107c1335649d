//! Backs a home up, restores one, and moves one to PostgreSQL.

mod format;
mod paths;
mod relocate;
mod restore;
mod save;

pub use self::format::Summary;
pub(super) use self::paths::sqlite_files;
pub use self::relocate::move_to_postgres;
pub use self::restore::restore;
pub use self::save::Backups;

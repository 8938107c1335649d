//! The files in `migrations/`, built into the program.
//!
//! `sqlx::migrate!` would list them, but it makes Cargo build sqlx, SQLite and their dependencies twice.

use std::sync::LazyLock;

use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

/// The version and the description are the two parts of the file's name.
const FILES: &[(i64, &str, &str)] = &[
    (1, "provider", include_str!("../../migrations/0001_provider.sql")),
    (2, "portal", include_str!("../../migrations/0002_portal.sql")),
    (3, "guards", include_str!("../../migrations/0003_guards.sql")),
];

pub(super) static MIGRATIONS: LazyLock<Migrator> = LazyLock::new(|| {
    let migrations = FILES.iter().map(|&(version, description, sql)| {
        Migration::new(version, description.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect())
});

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[tokio::test]
    async fn the_list_is_what_sqlx_reads_from_the_folder() {
        let folder = Migrator::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations")).await.unwrap();
        let summary = |one: &Migration| {
            (one.version, one.description.clone(), one.migration_type, one.checksum.clone(), one.no_tx)
        };

        assert_eq!(Vec::from_iter(MIGRATIONS.iter().map(summary)), Vec::from_iter(folder.iter().map(summary)));
    }
}

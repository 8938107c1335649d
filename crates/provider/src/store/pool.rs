//! Opens the database, migrates it, and hands out connections. Only here do the two databases differ.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use sqlx::any::AnyPoolOptions;
use sqlx::{AnyConnection, AnyPool, Executor};

use super::connection::{Connection, Handle};
use super::migrations::MIGRATIONS;
use crate::model::Error;

/// How long a request waits for the database before it gets a fault.
pub const DATABASE_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    pool: AnyPool,
    /// The folder of a SQLite file. Every process that has the file open holds a shared lock on it.
    folder: Option<File>,
    /// Set from a failure to reach PostgreSQL until it answers again, so that nobody waits for it meanwhile.
    away: AtomicBool,
}

impl Store {
    /// Opens the database and brings its schema up to date. A SQLite file must exist, if only empty.
    pub async fn open(url: &str, home: &Path) -> Result<Self, Error> {
        let store = Self::open_as_it_is(url, home).await?;
        store.migrate_to(Self::schema_version()).await?;
        Ok(store)
    }

    pub(crate) async fn open_as_it_is(url: &str, home: &Path) -> Result<Self, Error> {
        sqlx::any::install_default_drivers();
        let options = AnyPoolOptions::new().acquire_timeout(DATABASE_TIMEOUT).idle_timeout(Duration::from_secs(60));
        let (pool, folder) = match Self::sqlite_file(url, home)? {
            Some(file) => {
                let file = std::fs::canonicalize(&file).map_err(|cause| Error::file(&file, cause))?;
                let folder = share_folder(&file)?;
                let url = url::Url::from_file_path(&file).map_err(|()| Error::file(&file, "the path is not usable"))?;
                let options = options.max_connections(6).test_before_acquire(false);
                let options = options.after_connect(|connection, _| Box::pin(prepare_sqlite(connection)));
                (options.connect(&format!("sqlite://{}", url.path())).await?, Some(folder))
            }
            None => {
                let options = options.after_connect(|connection, _| Box::pin(prepare_postgres(connection)));
                (options.max_connections(10).connect(url).await?, None)
            }
        };
        Ok(Self(Arc::new(Shared { pool, folder, away: AtomicBool::new(false) })))
    }

    /// The schema that this release writes.
    pub fn schema_version() -> i64 {
        MIGRATIONS.iter().map(|migration| migration.version).max().unwrap_or(0)
    }

    /// PostgreSQL lets one node at a time do this. On SQLite the slower of two processes fails, and
    /// then finds the step done.
    pub(super) async fn migrate_to(&self, version: i64) -> Result<(), Error> {
        let mut connection = self.0.pool.acquire().await?;
        let mut tries_left = if self.is_sqlite() { MIGRATIONS.iter().len() } else { 0 };
        while let Err(error) = MIGRATIONS.run_direct(Some(version), &mut *connection, false).await {
            if tries_left == 0 {
                // It still holds PostgreSQL's lock on migrations.
                connection.close_on_drop();
                return Err(error.into());
            }
            tries_left -= 1;
        }
        Ok(())
    }

    /// The file that a database URL names, or none for PostgreSQL.
    pub fn sqlite_file(url: &str, home: &Path) -> Result<Option<PathBuf>, Error> {
        match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => Ok(None),
            Some(("sqlite", path)) => {
                let path = path.strip_prefix("//").unwrap_or(path);
                Ok(Some(home.join(path.split_once('?').map_or(path, |(path, _)| path))))
            }
            _ => Err(Error::invalid("the database must be sqlite:FILE or postgres://USER:PASSWORD@HOST/DATABASE")),
        }
    }

    fn is_sqlite(&self) -> bool {
        self.0.folder.is_some()
    }

    /// Keeps every other process out of a SQLite file, for as long as this store lives.
    pub(crate) fn keep_others_out(&self) -> Result<(), Error> {
        self.0.folder.iter().try_for_each(File::try_lock).map_err(|cause| match cause {
            TryLockError::WouldBlock => Error::conflict("the database is in use").hint("stop the server first"),
            TryLockError::Error(cause) => Error::unavailable(format!("cannot lock the database's folder: {cause}")),
        })
    }

    pub async fn connect(&self) -> Result<Connection, Error> {
        Ok(Connection(Handle::Plain(self.unless_away(self.0.pool.acquire()).await?)))
    }

    /// Its first statement must write: SQLite does not wait for the lock in a transaction that has read.
    pub async fn transaction(&self) -> Result<Connection, Error> {
        Ok(Connection(Handle::Transaction(self.unless_away(self.0.pool.begin()).await?)))
    }

    /// Reads the database as it is at one moment, and holds up no writer.
    pub async fn snapshot(&self) -> Result<Connection, Error> {
        let mut snapshot = self.transaction().await?;
        if !self.is_sqlite() {
            snapshot.run(sqlx::query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")).await?;
        }
        Ok(snapshot)
    }

    async fn unless_away<T>(&self, acquire: impl Future<Output = sqlx::Result<T>>) -> Result<T, Error> {
        if self.0.away.load(Relaxed) {
            return Err(sqlx::Error::PoolTimedOut.into());
        }
        let acquired = acquire.await;
        if acquired.is_err() && !self.is_sqlite() && !self.0.away.swap(true, Relaxed) {
            tokio::spawn(self.clone().await_return());
        }
        Ok(acquired?)
    }

    async fn await_return(self) {
        while let Err(cause) = self.0.pool.acquire().await {
            if self.0.pool.is_closed() {
                return;
            }
            tracing::debug!(%cause, "the database is still away");
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        self.0.away.store(false, Relaxed);
        tracing::info!("the database answers again");
    }

    pub fn connections_in_use(&self) -> usize {
        (self.0.pool.size() as usize).saturating_sub(self.0.pool.num_idle())
    }

    pub async fn close(&self) {
        self.0.pool.close().await;
        // Unlock explicitly, because a child process that is being started shares the handle until it executes.
        drop(self.0.folder.as_ref().map(File::unlock));
    }
}

/// The lock is not on the file itself, because closing any handle of it would drop SQLite's own locks.
fn share_folder(file: &Path) -> Result<File, Error> {
    let path = file.parent().unwrap_or(file);
    let folder = File::open(path).map_err(|cause| Error::file(path, cause))?;
    match folder.try_lock_shared() {
        Err(TryLockError::WouldBlock) => Err(Error::conflict("the database is being moved to PostgreSQL")),
        // A file system without such locks can still serve. Only a move needs them.
        _ => Ok(folder),
    }
}

async fn prepare_sqlite(connection: &mut AnyConnection) -> Result<(), sqlx::Error> {
    // Commits wait during a checkpoint, so each is kept small. Larger ones save some CPU, but set the 99th percentile.
    const PRAGMAS: &str = "PRAGMA busy_timeout = 30000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                           PRAGMA foreign_keys = ON; PRAGMA wal_autocheckpoint = 384";
    connection.execute(PRAGMAS).await.map(drop)
}

/// With `synchronous_commit = off`, PostgreSQL confirms a commit that a crash can still undo. Every other value waits
/// for the disk, and is kept. It is set for the session either way, so that a reload of the server cannot lower it.
async fn prepare_postgres(connection: &mut AnyConnection) -> Result<(), sqlx::Error> {
    const DURABLE: &str = "SELECT set_config('synchronous_commit', \
                           COALESCE(NULLIF(current_setting('synchronous_commit'), 'off'), 'on'), false)";
    connection.execute(DURABLE).await.map(drop)
}

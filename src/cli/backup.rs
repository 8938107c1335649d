//! `backup`, `restore` and `database`.

use std::path::PathBuf;

use anyhow::Result;
use infocard_console::say;
use infocard_provider::operations::backup;
use infocard_provider::{Provider, Settings};
use serde_json::json;

use super::context::Context;

#[derive(clap::Args)]
pub struct Backup {
    /// It will hold every key and secret, so only its owner can read it
    file: PathBuf,
}

impl Backup {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let summary = provider.backups.save(&self.file).await?;
        for path in &summary.left_out {
            say(format!("warning: {} is outside the home or over 64 MiB, and is not in the backup", path.display()));
        }
        let (file, files, rows) = (self.file.display(), summary.files, summary.rows);
        let next = format!("Restore it with: infocard --home EMPTY_FOLDER restore {file}");
        context.console.done(&summary, format!("Wrote {files} files and {rows} rows to {file}.\n{next}"))
    }
}

#[derive(clap::Args)]
pub struct Restore {
    /// A file that `backup` wrote
    file: PathBuf,
    /// An empty database of either kind, in place of the one that the backup's settings name
    #[arg(long, value_name = "URL")]
    database: Option<String>,
}

impl Restore {
    pub async fn run(self, context: &Context) -> Result<()> {
        let home = context.home()?;
        let summary = backup::restore(&self.file, &home, self.database.as_deref()).await?;
        for path in &summary.left_out {
            say(format!("warning: the settings name {}, which is outside this home", path.display()));
        }
        let (made, home) = (summary.made, home.display());
        let message = format!("Restored {home} as it was at {made}.\nNext: infocard doctor, then infocard serve");
        context.console.done(&summary, message)
    }
}

#[derive(clap::Subcommand)]
pub enum Database {
    /// Copy everything from SQLite into an empty PostgreSQL database, and switch to it. Stop the server first
    Move {
        /// postgres://USER@HOST/DATABASE. The password may stand in PGPASSWORD or ~/.pgpass instead of the URL
        url: String,
    },
}

impl Database {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Self::Move { url } = self;
        let moved = backup::move_to_postgres(&Settings::load(&context.home()?)?, &url).await?;
        if std::env::var_os("INFOCARD__DATABASE").is_some() {
            say("warning: INFOCARD__DATABASE still names the old database; change it or unset it");
        }
        let (rows, old_file) = (moved.rows, moved.old_file.display());
        let message = format!("Moved {rows} rows to PostgreSQL. The old file is now {old_file}.\nNext: infocard serve");
        context.console.done(&json!({ "rows": rows, "old_file": moved.old_file }), message)
    }
}

//! `directory`.

use anyhow::Result;
use clap::Subcommand;

use super::Context;
use super::console::say;
use crate::provider::{self, Provider};

#[derive(Subcommand)]
pub enum Command {
    /// Add and update the directory's users, and disable those who have left it
    Sync {
        /// Count the changes, but store nothing
        #[arg(long)]
        dry_run: bool,
    },
}

impl Command {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Self::Sync { dry_run } = self;
        let report = provider.sync_directory(&context.actor, dry_run, provider::now()).await?;
        report.problems.iter().for_each(|problem| say(format!("warning: {problem}")));
        let stored = if dry_run { " Nothing was stored." } else { "" };
        context.console.done(&report, format!("Users of the directory: {}.{stored}", report.summary()))
    }
}

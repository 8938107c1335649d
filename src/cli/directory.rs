//! `directory`.

use anyhow::Result;
use clap::Subcommand;
use infocard_console::say;
use infocard_provider::{self as provider, Provider};

use super::consent::with_force;
use super::context::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Add and update the directory's users, and disable those who have left it
    Sync {
        /// Count the changes, but store nothing
        #[arg(long)]
        dry_run: bool,
        /// Go ahead even if most users are disabled by it
        #[arg(long, visible_alias = "yes")]
        force: bool,
    },
}

impl Command {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Self::Sync { dry_run, force } = self;
        let sync = async |consent| provider.directory.sync(&context.actor, dry_run, consent, provider::now()).await;
        let report = with_force(force, sync).await?;
        let ahead = report.mass_disabling().filter(|_| dry_run);
        report.problems.iter().chain(&ahead).for_each(|problem| say(format!("warning: {problem}")));
        let stored = if dry_run { " Nothing was stored." } else { "" };
        context.console.done(&report, format!("Users of the directory: {}.{stored}", report.summary()))
    }
}

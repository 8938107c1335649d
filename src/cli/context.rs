//! The global options, and opening the provider for a command.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use infocard_console::Console;
use infocard_console::files::data_folder;
use infocard_provider::{Actor, Provider, Settings};

/// What every command gets.
pub struct Context {
    pub home: Option<PathBuf>,
    pub console: Console,
    pub actor: Actor,
}

impl Context {
    pub fn home(&self) -> Result<PathBuf> {
        self.home.clone().map_or_else(|| data_folder("infocard", "--home"), Ok)
    }

    /// Runs a command that needs the provider.
    pub async fn on_provider<C>(
        &self,
        command: C,
        run: impl AsyncFnOnce(C, &Provider, &Self) -> Result<()>,
    ) -> Result<()> {
        self.with_provider(async |provider| run(command, provider, self).await).await
    }

    pub async fn with_provider(&self, work: impl AsyncFnOnce(&Arc<Provider>) -> Result<()>) -> Result<()> {
        let provider = Provider::open(Settings::load(&self.home()?)?).await?.into();
        let outcome = work(&provider).await;
        provider.close().await;
        outcome
    }
}

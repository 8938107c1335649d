//! The global options, and opening the provider for a command.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use infocard_provider::{Actor, Provider, Settings};

use super::console::Console;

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

pub fn data_folder(name: &str, flag: &str) -> Result<PathBuf> {
    Ok(dirs::data_dir().with_context(|| format!("you have no data folder; name one with {flag}"))?.join(name))
}

//! The flags that all of the selector's commands take.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use infocard_console::files;
use infocard_protocol::crypto::Certificate;
use infocard_protocol::site::Rules;

use super::person::Terminal;
use crate::Options;

#[derive(Args)]
#[command(next_help_heading = "Selector options")]
pub struct SelectorOptions {
    /// The wallet's folder [default: infocard-wallet in your data folder]
    #[arg(long, env = "INFOCARD_WALLET", value_name = "DIR")]
    pub wallet: Option<PathBuf>,
    /// A root to trust, for TLS and for cards' signers, besides the system's. It is remembered for a provider that
    /// needs it
    #[arg(long, value_name = "FILE")]
    pub ca: Vec<PathBuf>,
    /// The version of the profile by which sites are identified. PPIDs depend on it
    #[arg(long, default_value = "1.5", value_name = "VERSION")]
    pub rules: Rules,
    /// Accept RSA keys from 1,024 bits
    #[arg(long)]
    pub allow_weak_keys: bool,
    /// An RSA key to use as the public proof key [default: a new one for each token]
    #[arg(long, value_name = "FILE")]
    pub proof_key: Option<PathBuf>,
    #[command(flatten)]
    pub person: Terminal,
}

impl SelectorOptions {
    pub fn wallet_folder(&self) -> Result<PathBuf> {
        self.wallet.clone().map_or_else(|| files::data_folder("infocard-wallet", "--wallet"), Ok)
    }

    /// Those of all `--ca` files.
    pub fn roots(&self) -> Result<Vec<Certificate>> {
        Ok(self.ca.iter().map(|file| files::certificates(file)).collect::<Result<Vec<_>>>()?.concat())
    }

    pub fn options(&self, roots: Vec<Certificate>) -> Result<Options> {
        let proof_key = self
            .proof_key
            .as_ref()
            .map(|path| anyhow::Ok(files::bundle([path], Default::default())?.key()?))
            .transpose()?;
        Ok(Options {
            roots,
            rules: self.rules,
            allow_weak_keys: self.allow_weak_keys,
            language: self.person.language(),
            proof_key,
        })
    }
}

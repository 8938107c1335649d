//! `selector host`, which browsers start through the launcher that `connect` writes.

use anyhow::Result;
use clap::Args;

use super::options::SelectorOptions;
use crate::Options;
use crate::host::{CertificateSource, Host};

#[derive(Args)]
pub struct HostArguments {
    /// A further id under which the extension may call
    #[arg(long = "extension-id", value_name = "ID")]
    extension_ids: Vec<String>,
    /// What the browser passes, which names the extension
    caller: Vec<String>,
}

impl HostArguments {
    pub async fn run(self, given: &SelectorOptions) -> Result<()> {
        let (person, smart_cards) = (&given.person, &given.person.smart_cards);
        let certificate = CertificateSource {
            files: person.certificate.iter().chain(&person.key).cloned().collect(),
            pkcs11_module: smart_cards.module.clone(),
            pkcs11_token: smart_cards.label.clone(),
        };
        // The browser's language comes before the locale's.
        let options = Options { language: person.language.clone(), ..given.options(given.roots()?)? };
        let host = Host { wallet: given.wallet_folder()?, options, certificate, extension_ids: self.extension_ids };
        Ok(host.serve(&self.caller).await?)
    }
}

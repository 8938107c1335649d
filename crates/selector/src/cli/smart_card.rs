//! Asks for a smart card and its PIN on the terminal.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use infocard_console::{PasswordSource, ask, has_terminal, say};
use infocard_protocol::crypto::{Certificate, Identity};

use crate::smart_card::{Reader, SmartCard, Wanted};

#[derive(clap::Args, Default)]
pub struct SmartCards {
    /// The PKCS #11 library of the smart card that holds your certificate's key
    #[arg(long = "pkcs11-module", value_name = "FILE", conflicts_with = "key")]
    pub(super) module: Option<PathBuf>,
    /// That smart card's label [default: the one that has the certificate]
    #[arg(long = "pkcs11-token", value_name = "LABEL", requires = "module")]
    pub(super) label: Option<String>,
    /// Why a login failed. A card may list several endpoints, and a few wrong PINs lock a smart card.
    #[arg(skip)]
    refusal: Option<String>,
}

impl SmartCards {
    pub fn are_used(&self) -> bool {
        self.module.is_some()
    }

    /// A PIN is asked for only when the smart card has been found, and goes to no other.
    pub fn identity(&mut self, wanted: &Wanted<'_>, source: PasswordSource) -> Result<Option<Identity>> {
        let Some(module) = &self.module else { return Ok(None) };
        if let Some(cause) = &self.refusal {
            bail!("{cause}");
        }
        if wanted.rules_out_given() {
            return Ok(None);
        }
        let (reader, label) = (Reader::load(module)?, self.label.as_deref());
        let mut found = reader.find(label, wanted)?;
        if found.is_none() && has_terminal() && !source.password_stdin {
            say(format!("The card needs a certificate: {}", wanted.hint.unwrap_or("no hint")));
            ask("Insert its smart card, and press Enter:")?;
            found = reader.find(label, wanted)?;
        }
        let Some((card, certificate)) = found else { bail!(reader.why_not_found(label, wanted)?) };
        let identity = log_in(card, certificate, source);
        identity.map(Some).inspect_err(|cause| self.refusal = Some(format!("{cause:#}")))
    }
}

fn log_in(card: SmartCard, certificate: Certificate, source: PasswordSource) -> Result<Identity> {
    if card.is_last_try() {
        say("warning: one more wrong PIN locks this smart card");
    }
    let prompt = format!("PIN of the smart card {:?}", card.label());
    let pin = card.takes_pin().then(|| source.read(&prompt)).transpose()?;
    ensure!(pin.as_ref().is_none_or(|pin| !pin.is_empty()), "no PIN was given for the smart card {:?}", card.label());
    Ok(card.log_in(certificate, pin.as_deref().map(String::as_str))?)
}

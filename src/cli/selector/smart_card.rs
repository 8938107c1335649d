//! Finds a card's certificate on a smart card, and asks for its PIN.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use infocard_protocol::crypto::{Certificate, Identity};
use infocard_selector::smart_card::{Reader, SmartCard};

use crate::cli::console::{PasswordSource, ask, has_terminal, joined, say};

#[derive(clap::Args, Default)]
pub struct SmartCards {
    /// The PKCS #11 library of the smart card that holds your certificate's key
    #[arg(long = "pkcs11-module", value_name = "FILE", conflicts_with = "key")]
    module: Option<PathBuf>,
    /// That smart card's label [default: the one that has the certificate]
    #[arg(long = "pkcs11-token", value_name = "LABEL", requires = "module")]
    label: Option<String>,
    /// Why a login failed. A card may list several endpoints, and a few wrong PINs lock a smart card.
    #[arg(skip)]
    refusal: Option<String>,
}

/// The certificate to look for.
pub struct Wanted<'a> {
    pub thumbprint: Option<&'a [u8]>,
    pub hint: Option<&'a str>,
    /// From a file, for a smart card that holds only the key.
    pub given: Option<Certificate>,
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
        if wanted.given.as_ref().is_some_and(|given| !wanted.is_met_by(given)) {
            return Ok(None);
        }
        let (reader, hint) = (Reader::load(module)?, wanted.hint.unwrap_or("no hint"));
        let mut found = self.find(&reader, wanted)?;
        if found.is_none() && has_terminal() && !source.password_stdin {
            say(format!("The card needs a certificate: {hint}"));
            ask("Insert its smart card, and press Enter:")?;
            found = self.find(&reader, wanted)?;
        }
        let Some((card, certificate)) = found else { bail!(self.not_found(&reader.cards()?, wanted)) };
        let identity = log_in(card, certificate, source);
        identity.map(Some).inspect_err(|cause| self.refusal = Some(format!("{cause:#}")))
    }

    fn not_found(&self, cards: &[SmartCard], wanted: &Wanted<'_>) -> String {
        let labels = cards.iter().map(|card| format!("{:?}", card.label()));
        let inserted = if cards.is_empty() { "none".into() } else { joined(labels) };
        if let Some(label) = self.label.as_ref().filter(|label| cards.iter().all(|card| card.label() != *label)) {
            return format!("no smart card has the label {label:?} (--pkcs11-token); inserted: {inserted}");
        }
        let advice = match wanted.given {
            _ if cards.is_empty() => "",
            None => "; if yours holds only the key, give the certificate with --certificate FILE",
            Some(_) => "; if yours shows no key without its PIN, name it with --pkcs11-token LABEL",
        };
        let hint = wanted.hint.unwrap_or("no hint");
        format!("no smart card has the card's certificate ({hint}); inserted: {inserted}{advice}")
    }

    fn find(&self, reader: &Reader, wanted: &Wanted<'_>) -> Result<Option<(SmartCard, Certificate)>> {
        let mut cards = reader.cards()?;
        cards.retain(|card| self.label.as_ref().is_none_or(|label| card.label() == label));
        let mut found = Vec::new();
        for card in cards {
            let mut held = card.certificates()?;
            if let Some(given) = &wanted.given {
                let has_key = self.label.is_some() || held.contains(given) || card.shows_key(given.key()?);
                held = has_key.then(|| given.clone()).into_iter().collect();
            }
            held.retain(|certificate| wanted.is_met_by(certificate));
            let first = found.first().map(|(_, certificate)| certificate).or(held.first());
            ensure!(
                held.iter().all(|certificate| Some(certificate) == first),
                "the card names no certificate, and the smart cards have several; give yours with --certificate"
            );
            found.extend(held.pop().map(|certificate| (card, certificate)));
        }
        Ok(found.into_iter().next())
    }
}

impl Wanted<'_> {
    fn is_met_by(&self, certificate: &Certificate) -> bool {
        match self.thumbprint {
            Some(thumbprint) => certificate.thumbprint() == thumbprint,
            None => self.given.is_some() || is_for_signing_in(certificate),
        }
    }
}

fn is_for_signing_in(certificate: &Certificate) -> bool {
    certificate.key().is_ok()
        && certificate.may_sign()
        && certificate.may_authenticate_a_client()
        && !certificate.is_authority()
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

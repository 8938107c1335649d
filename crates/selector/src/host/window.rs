//! The selector's questions, answered from the window's fields or put to the window.

use infocard_protocol::crypto::Identity;
use infocard_protocol::trust::DisplayClaim;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::cards;
use super::channel::{Channel, Typed};
use super::credentials::{CertificateSource, Fields};
use crate::party::{holder, host_and_port};
use crate::person::readable_value;
use crate::wallet::StoredCard;
use crate::{Error, NewCard, Person, Release, Selector, SignerTrust, Source};

pub(super) struct Window<'a> {
    channel: &'a mut Channel,
    pub fields: Fields,
    /// The optional claims that the person has ticked.
    pub ticked: Vec<String>,
    pub certificate: Option<&'a CertificateSource>,
}

impl<'a> Window<'a> {
    pub fn new(channel: &'a mut Channel) -> Self {
        Self { channel, fields: Fields::default(), ticked: Vec::new(), certificate: None }
    }

    pub fn with_pin(channel: &'a mut Channel, pin: Typed) -> Self {
        Self { fields: Fields { pin, ..Fields::default() }, ..Self::new(channel) }
    }

    pub fn ask_for_store_password(&mut self, was_wrong: bool) -> Result<(), Error> {
        self.fields.password = Typed(self.channel.ask(json!({ "kind": "password", "wrong": was_wrong }))?);
        Ok(())
    }

    fn confirm(&mut self, question: Value) -> Result<(), Error> {
        self.channel.ask(question).map(drop)
    }
}

impl Person for Window<'_> {
    /// The offer has already shown the same facts in the window's own form.
    fn tell(&mut self, _: &[String]) {}

    /// The person chose before the selector was called, which is therefore given that card alone.
    fn choose_card(&mut self, _: &[String]) -> Result<usize, Error> {
        Ok(0)
    }

    fn adds_claim(&mut self, uri: &str) -> Result<bool, Error> {
        Ok(self.ticked.iter().any(|ticked| ticked == uri))
    }

    fn consent(&mut self, facts: &[String], question: &str) -> Result<(), Error> {
        self.confirm(json!({ "kind": "confirm", "facts": facts, "question": question }))
    }

    fn consent_to_another_party(&mut self, facts: &[String], question: &str) -> Result<(), Error> {
        self.consent(facts, question)
    }

    fn release(&mut self, Release { party, source, display }: &Release<'_>) -> Result<(), Error> {
        let from = match source {
            // Its values stood in the offer, on which the person pressed Send.
            Source::Card(card) if card.own_claims.is_some() => return Ok(()),
            Source::Card(card) => card.issuer_name.clone(),
            Source::TokenService(address) => host_and_port(address),
        };
        let claims = display.map(|display| {
            let claims = display.claims.iter();
            let row =
                |shown: &DisplayClaim| json!({ "label": cards::tag_of(&shown.claim), "value": readable_value(shown) });
            claims.map(row).collect::<Vec<_>>()
        });
        let text = display.and_then(|display| display.text.as_ref());
        self.confirm(json!({ "kind": "release", "to": party.host(), "from": from, "claims": claims, "text": text }))
    }

    fn accept_card(&mut self, NewCard { card, signer, trust, rival, .. }: &NewCard<'_>) -> Result<(), Error> {
        let trust = match trust {
            SignerTrust::Trusted => json!({ "state": "trusted" }),
            SignerTrust::OwnRoot(root) => {
                json!({ "state": "own-root", "name": holder(root), "fingerprint": root.readable_fingerprint() })
            }
            SignerTrust::Untrusted(cause) => {
                json!({ "state": "untrusted", "cause": cause, "fingerprint": signer.readable_fingerprint() })
            }
        };
        self.confirm(json!({
            "kind": "card",
            "card": cards::details(card),
            "signer": holder(signer),
            "trust": trust,
            "rival": rival.map(|rival| rival.name()),
        }))
    }

    fn accept_store(&mut self, all: &[StoredCard], _: &[String]) -> Result<(), Error> {
        self.confirm(json!({ "kind": "store", "cards": all.iter().map(cards::details).collect::<Vec<_>>() }))
    }

    fn user_name(&mut self) -> Result<String, Error> {
        let name = Some(self.fields.user.trim()).filter(|name| !name.is_empty());
        name.map(str::to_owned).ok_or_else(|| Error::refused("no user name was given"))
    }

    fn password(&mut self, _: &str) -> Result<Zeroizing<String>, Error> {
        Ok(self.fields.password.0.clone())
    }

    fn pin(&mut self, _: &str) -> Result<Zeroizing<String>, Error> {
        Ok(self.fields.pin.0.clone())
    }

    fn certificate(&mut self, thumbprint: Option<&[u8]>, hint: Option<&str>) -> Result<Option<Identity>, Error> {
        self.certificate.map_or(Ok(None), |source| source.identity(&mut self.fields, thumbprint, hint))
    }

    /// The window fetches a notice when the person opens it.
    fn reads_privacy_notices(&self) -> bool {
        false
    }
}

/// Asks for the wallet's passphrase, if it has one, until it is right.
pub(super) fn unlocked(mut selector: Selector, channel: &mut Channel) -> Result<Selector, Error> {
    let mut is_wrong = false;
    loop {
        match selector.wallet.unlock(|| channel.ask(json!({ "kind": "passphrase", "wrong": is_wrong }))) {
            Err(Error::WrongPassphrase) => is_wrong = true,
            outcome => return outcome.map(|()| selector),
        }
    }
}

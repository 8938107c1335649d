//! What the selector tells and asks its user.

use infocard_protocol::claims::PPID;
use infocard_protocol::crypto::{Certificate, Identity};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::site::site_specific_id;
use infocard_protocol::trust::{DisplayClaim, DisplayToken};
use zeroize::Zeroizing;

use super::Error;
use super::party::Party;
use super::wallet::StoredCard;

/// The person at the selector.
pub trait Person: Send {
    /// Shows the facts, one a line.
    fn tell(&mut self, facts: &[String]);

    /// The position of one of the cards that match.
    fn choose_card(&mut self, cards: &[String]) -> Result<usize, Error>;

    /// Whether to release an optional claim.
    fn adds_claim(&mut self, uri: &str) -> Result<bool, Error>;

    /// Shows the facts, one a line, and asks. A refusal gives [`Error::Declined`].
    fn consent(&mut self, facts: &[String], question: &str) -> Result<(), Error>;

    /// Asks about a party other than the one that the person named. Consent that was given beforehand does not cover
    /// it.
    fn consent_to_another_party(&mut self, facts: &[String], question: &str) -> Result<(), Error>;

    /// Shows what a token says, and asks whether its party may have it.
    fn release(&mut self, release: &Release<'_>) -> Result<(), Error> {
        self.consent(&release.facts(), "Release this token?")
    }

    /// Shows a managed card with its signer, and asks whether it may go into the wallet.
    fn accept_card(&mut self, new: &NewCard<'_>) -> Result<(), Error> {
        self.consent(&new.facts, "Import this card?")
    }

    /// The same for the cards of a store. `facts` describe them.
    fn accept_store(&mut self, _cards: &[StoredCard], facts: &[String]) -> Result<(), Error> {
        self.consent(facts, "Import these cards?")
    }

    /// For a card that leaves the user name out.
    fn user_name(&mut self) -> Result<String, Error>;

    fn password(&mut self, prompt: &str) -> Result<Zeroizing<String>, Error>;

    fn pin(&mut self, prompt: &str) -> Result<Zeroizing<String>, Error>;

    /// The certificate and key that the person has to offer, if any. The card may give its thumbprint and a hint.
    fn certificate(&mut self, thumbprint: Option<&[u8]>, hint: Option<&str>) -> Result<Option<Identity>, Error>;

    /// With a smart card, only a card's certificate endpoints are used, so that its PIN is never sent as a password.
    fn uses_smart_card(&self) -> bool {
        false
    }

    /// Asked before a password is. If the person's next secret unlocks one of the card's other credentials, it is kept
    /// for that one, whose kind is given.
    fn unlocks_instead(&mut self, _others: &OtherSecrets) -> Result<Option<CredentialKind>, Error> {
        Ok(None)
    }

    /// Whether to be shown the text of each party's privacy notice, and not only its address.
    fn reads_privacy_notices(&self) -> bool;
}

/// What a secret may unlock at a card's endpoints, other than a password.
pub struct OtherSecrets {
    pub takes_certificate: bool,
    /// The self-issued cards that back the card.
    pub backing: Vec<StoredCard>,
}

/// A token that is about to go to a party.
pub struct Release<'a> {
    pub party: &'a Party,
    pub source: Source<'a>,
    pub display: Option<&'a DisplayToken>,
}

pub enum Source<'a> {
    Card(&'a StoredCard),
    /// With its address.
    TokenService(&'a str),
}

/// A managed card that is about to go into the wallet.
pub struct NewCard<'a> {
    pub card: &'a StoredCard,
    pub signer: &'a Certificate,
    pub trust: SignerTrust,
    /// A card in the wallet that names the same issuer, and has another signer.
    pub rival: Option<&'a StoredCard>,
    /// All that the person should know, one fact a line.
    pub facts: Vec<String>,
}

pub enum SignerTrust {
    Trusted,
    /// Only this root, which came with the card, vouches for the signer.
    OwnRoot(Certificate),
    /// With the cause.
    Untrusted(String),
}

impl Release<'_> {
    fn facts(&self) -> Vec<String> {
        let source = match self.source {
            Source::Card(card) => format!("Card: {}", card.name()),
            Source::TokenService(address) => format!("From: {address}"),
        };
        let mut facts = vec![format!("To:   {}", self.party), source];
        let Some(DisplayToken { claims, text, .. }) = self.display else {
            facts.push("The provider does not say what the token holds.".into());
            return facts;
        };
        facts.extend(claims.iter().map(|shown| {
            format!("  {}: {}", shown.claim.tag.as_ref().unwrap_or(&shown.claim.uri), readable_value(shown))
        }));
        facts.extend(text.iter().map(|text| format!("  {text}")));
        facts
    }
}

/// A PPID is given in its short form.
pub(super) fn readable_value(shown: &DisplayClaim) -> String {
    site_specific_id(&shown.value).filter(|_| shown.claim.uri == PPID).unwrap_or_else(|| shown.value.clone())
}

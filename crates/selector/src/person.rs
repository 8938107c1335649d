//! What the selector tells and asks its user.

use infocard_protocol::crypto::Identity;
use infocard_protocol::endpoint::CredentialKind;
use zeroize::Zeroizing;

use super::Error;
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

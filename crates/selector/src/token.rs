//! Gets a token from one card for one party.

use infocard_protocol::trust::TokenRequest;

use super::managed::sends_pseudonym;
use super::obtained::release;
use super::party::is_same_origin;
use super::person::Source;
use super::wallet::StoredCard;
use super::{Error, Obtained, Party, Person, Selector};

impl Selector {
    /// Gets a token that meets a relying party's policy, and releases it once the person has seen what it says.
    pub async fn token(
        &self,
        card: &StoredCard,
        party: &Party,
        policy: &TokenRequest,
        person: &mut dyn Person,
    ) -> Result<Obtained, Error> {
        party.confirm_applies_to(policy, person)?;
        let card = &card.unlocked(person)?;
        let obtained = match &card.own_claims {
            Some(_) => self.self_issued_token(card, party, policy)?,
            None => self.managed_token(card, party, policy, person).await?,
        };
        let released = release(obtained, party, Source::Card(card), person)?;
        if card.own_claims.is_some() || sends_pseudonym(card, policy) {
            self.note_host_rule(party, person)?;
        }
        Ok(released)
    }
}

impl Party {
    /// A site that names another as the audience could sign in there with the token.
    pub(super) fn confirm_applies_to(&self, policy: &TokenRequest, person: &mut dyn Person) -> Result<(), Error> {
        match &policy.applies_to {
            Some(named) if named.address != self.address && !is_same_origin(&named.address, &self.address) => {
                let facts = [format!("{self}"), format!("wants a token that is made out to {}.", named.address)];
                person.consent_to_another_party(&facts, "It could use that token there in your name. Go on?")
            }
            _ => Ok(()),
        }
    }
}

//! Gets a token from one card for one party.

use infocard_protocol::trust::TokenRequest;

use super::managed::sends_pseudonym;
use super::obtained::release;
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

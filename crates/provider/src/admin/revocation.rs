//! Revokes cards. One that an administrator revoked is not replaced by self-service.

use super::cards::no_card;
use crate::Provider;
use crate::model::{Actor, Error, IssuedCard, clock};
use crate::store::Change;

impl Provider {
    /// As an administrator.
    pub async fn revoke_card(&self, actor: &Actor, id: &str) -> Result<IssuedCard, Error> {
        self.revoke(actor, id, true).await
    }

    pub(crate) async fn revoke(&self, actor: &Actor, id: &str, bars_self_service: bool) -> Result<IssuedCard, Error> {
        let mut change = self.begin(actor, "card.revoke").await?;
        let mut card = change.store.card(id).await?.ok_or_else(|| no_card(id))?;
        if let Some(user) = change.store.user_with_id(&card.user_id).await? {
            change.about(&user);
        }
        card.revoked.get_or_insert_with(clock::now);
        card.bars_self_service |= bars_self_service;
        change.store.save_cards(std::slice::from_ref(&card)).await?;
        change.commit(id).await?;
        Ok(card)
    }

    /// Lets a user take cards of a template in the portal again. Gives the revoked cards that barred it.
    pub async fn allow_card(&self, actor: &Actor, name: &str, template: &str) -> Result<Vec<IssuedCard>, Error> {
        let mut change = self.begin_keeping_caches(actor, "card.allow").await?;
        let (user, config) = (change.user(name).await?, change.config.clone());
        let template = config.template(template)?;
        let cards = change.allow_self_service(&[&user.id], &template.id).await?;
        if cards.is_empty() {
            return Err(Error::conflict(format!(
                "there is nothing to allow: no revocation keeps {} from taking a card of the template {}",
                user.name, template.name
            ))
            .hint(format!("see the cards with: infocard card list --user {}", user.name)));
        }
        change.commit(&template.name).await?;
        Ok(cards)
    }
}

impl Change {
    /// Gives the revoked cards that barred it.
    pub async fn allow_self_service(&mut self, user_ids: &[&str], template_id: &str) -> Result<Vec<IssuedCard>, Error> {
        let mut cards = self.store.cards_of(user_ids).await?;
        cards.retain(|card| card.bars_self_service && card.template_id == template_id);
        cards.iter_mut().for_each(|card| card.bars_self_service = false);
        self.store.save_cards(&cards).await?;
        Ok(cards)
    }
}

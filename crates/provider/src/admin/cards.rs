//! Issues, refreshes, lists and revokes cards.

use std::sync::Arc;

use super::card_writer::{CardWriter, no_card};
use crate::model::settings::Settings;
use crate::model::{Actor, CardFile, CardOrder, Configuration, Error, IssuedCard, Page, Template, User, clock};
use crate::store::{Change, Changes, Store};

#[derive(Clone)]
pub struct Cards {
    pub(super) settings: Arc<Settings>,
    pub(super) store: Store,
    pub(super) changes: Changes,
}

impl Cards {
    /// Makes a new card. `deliver` gets the file before the card is committed, so a failure there leaves nothing.
    pub async fn issue(
        &self,
        actor: &Actor,
        name: &str,
        template: &str,
        order: &CardOrder,
        deliver: impl FnOnce(&CardFile) -> Result<(), Error>,
    ) -> Result<CardFile, Error> {
        let mut change = self.changes.begin_keeping_caches(actor, "card.issue").await?;
        let (user, config) = (change.user(name).await?, change.config.clone());
        let template = config.template(template)?;
        change.allow_self_service(&[&user.id], &template.id).await?;
        self.issue_in(change, &user, template, order, deliver).await
    }

    pub(super) async fn issue_in(
        &self,
        mut change: Change,
        user: &User,
        template: &Template,
        order: &CardOrder,
        deliver: impl FnOnce(&CardFile) -> Result<(), Error>,
    ) -> Result<CardFile, Error> {
        let links = change.store.links_of(&user.id).await?;
        let card = self.writer(&change.config).new_card(user, &links, template, order)?;
        change.end_invitations(&[&user.id], &card.template_id).await?;
        let file = self.writer(&change.config).sign(card, user, &links)?;
        change.store.save_cards(std::slice::from_ref(&file.card)).await?;
        deliver(&file)?;
        change.commit(&file.card.id).await?;
        Ok(file)
    }

    /// The same card at its template's present version, with a new expiry.
    pub async fn refresh(&self, actor: &Actor, id: &str) -> Result<CardFile, Error> {
        let mut change = self.changes.begin_keeping_caches(actor, "card.refresh").await?;
        let card = change.store.card(id).await?.ok_or_else(|| no_card(id))?;
        if card.revoked.is_some() {
            return Err(Error::conflict("the card is revoked")
                .hint("issue a new one with: infocard card issue USER --out FILE"));
        }
        let user = change.store.user_with_id(&card.user_id).await?.ok_or_else(|| no_card(id))?;
        change.about(&user);
        let links = change.store.links_of(&user.id).await?;
        let file = self.writer(&change.config).sign(card, &user, &links)?;
        change.store.save_cards(std::slice::from_ref(&file.card)).await?;
        change.commit(id).await?;
        Ok(file)
    }

    /// Each card with its user's name, the newest first.
    pub async fn list(
        &self,
        user: Option<&User>,
        template: Option<&Template>,
        page: Page,
    ) -> Result<Vec<(IssuedCard, String)>, Error> {
        self.store
            .connect()
            .await?
            .cards(user.map(|user| user.id.as_str()), template.map(|one| one.id.as_str()), page)
            .await
    }

    /// Those that are not revoked.
    pub async fn count(&self, template: Option<&Template>) -> Result<u64, Error> {
        self.store.connect().await?.count_cards(template.map(|one| one.id.as_str())).await
    }

    /// As many as [`Self::list`] has in all.
    pub async fn count_issued(&self, user: Option<&User>, template: Option<&Template>) -> Result<u64, Error> {
        let (user, template) = (user.map(|one| one.id.as_str()), template.map(|one| one.id.as_str()));
        self.store.connect().await?.count_issued(user, template).await
    }

    /// As an administrator, so the user cannot replace the card by self-service.
    pub async fn revoke(&self, actor: &Actor, id: &str) -> Result<IssuedCard, Error> {
        self.revoke_as(actor, id, true).await
    }

    pub(super) async fn revoke_as(
        &self,
        actor: &Actor,
        id: &str,
        bars_self_service: bool,
    ) -> Result<IssuedCard, Error> {
        let mut change = self.changes.begin(actor, "card.revoke").await?;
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
    pub async fn allow(&self, actor: &Actor, name: &str, template: &str) -> Result<Vec<IssuedCard>, Error> {
        let mut change = self.changes.begin_keeping_caches(actor, "card.allow").await?;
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

    pub(super) fn writer<'a>(&'a self, config: &'a Configuration) -> CardWriter<'a> {
        CardWriter { settings: &self.settings, config }
    }
}

//! What users may do with their own cards.

use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;

use super::cards::Cards;
use crate::authentication::HashPool;
use crate::model::settings::Settings;
use crate::model::{
    Actor, AuditEntry, CardFile, CardOrder, Configuration, Error, IssuedCard, Link, RequestContext, Template, User,
};
use crate::sessions::{Session, ValidInvitation, no_invitation};
use crate::store::{Changes, Store};

pub struct OwnCards {
    pub(super) settings: Arc<Settings>,
    pub(super) store: Store,
    pub(super) changes: Changes,
    pub(super) hashing: Arc<HashPool>,
    pub(super) cards: Cards,
}

impl OwnCards {
    /// The credentials with which a card of this template would work for the user.
    pub fn usable_credentials(
        &self,
        config: &Configuration,
        user: &User,
        links: &[Link],
        template: &Template,
    ) -> Vec<CredentialKind> {
        let works =
            |kind: &CredentialKind| self.cards.writer(config).new_card(user, links, template, &order_of(*kind)).is_ok();
        template.credentials.iter().copied().filter(works).collect()
    }

    pub async fn take(
        &self,
        session: &Session,
        template: &str,
        credential: CredentialKind,
        context: RequestContext,
    ) -> Result<CardFile, Error> {
        let mut change = self.changes.begin_keeping_caches(&session.actor(context), "card.issue").await?;
        let (user, config) = (change.user(&session.user.name).await?, change.config.clone());
        let template = config.template(template)?;
        let mut held = change.store.cards_of(&[&user.id]).await?;
        held.retain(|card| card.template_id == template.id);
        if held.iter().any(|card| card.bars_self_service) {
            return Err(Error::conflict("an administrator revoked this card; ask one to issue or allow a new one"));
        }
        if held.iter().any(|card| card.revoked.is_none() && card.credentials() == [credential]) {
            return Err(Error::conflict("you already have this card; download it again, or revoke it if it is lost"));
        }
        self.cards.issue_in(change, &user, template, &order_of(credential), |_| Ok(())).await
    }

    /// The user may then take a new one.
    pub async fn revoke(&self, session: &Session, id: &str, context: RequestContext) -> Result<IssuedCard, Error> {
        let card = self.get(session, id).await?;
        self.cards.revoke_as(&session.actor(context), &card.id, false).await
    }

    /// Someone else's card is as unknown as one that does not exist.
    pub async fn get(&self, session: &Session, id: &str) -> Result<IssuedCard, Error> {
        let card = self.store.connect().await?.card(id).await?;
        card.filter(|card| card.user_id == session.user.id).ok_or_else(|| Error::not_found("you have no such card"))
    }

    /// Uses up an invitation to a card. `password` counts only if the invitation sets one.
    pub async fn collect(
        &self,
        invited: &ValidInvitation,
        password: &str,
        context: RequestContext,
    ) -> Result<CardFile, Error> {
        let mut hash = None;
        if invited.sets_password {
            self.settings.portal.check_password(&invited.user.name, password)?;
            hash = Some(self.hashing.hash(password).await?);
        }
        let actor = Actor { name: format!("{} (one-time link)", invited.user.name), address: Some(context.address) };
        let mut change = self.changes.begin_keeping_caches(&actor, "card.collect").await?;
        let card = change.store.card(&invited.card.as_ref().ok_or_else(no_invitation)?.id).await?;
        let card = card.filter(|card| card.revoked.is_none()).ok_or_else(no_invitation)?;
        let mut user = change.store.user_with_id(&card.user_id).await?.ok_or_else(no_invitation)?;
        if !invited.invitation.is_for(&user) || !change.store.remove_bearer_secret(&invited.invitation).await? {
            return Err(no_invitation());
        }
        // Each attempt to send a mail has made an invitation of its own.
        change.end_invitations(&[&user.id], &card.template_id).await?;
        if hash.is_some() {
            if user.has_password() {
                return Err(Error::conflict("a password was set for you meanwhile; open the link again"));
            }
            user.password = hash;
            // Nodes may have cached the user without a password, so their caches must be emptied after all.
            change.store.replace_revision().await?;
            change.store.save_users(std::slice::from_ref(&user)).await?;
            let entry = AuditEntry { action: Some("user.passwd".into()), ..change.entry_about(&user, &user.name) };
            change.store.append_audit(&[&entry]).await?;
        }
        change.about(&user);
        let links = change.store.links_of(&user.id).await?;
        let file = self.cards.writer(&change.config).sign(card, &user, &links)?;
        change.store.save_cards(std::slice::from_ref(&file.card)).await?;
        change.commit(&file.card.id).await?;
        Ok(file)
    }
}

fn order_of(credential: CredentialKind) -> CardOrder {
    CardOrder { credentials: vec![credential.into()], ..CardOrder::default() }
}

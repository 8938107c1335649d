//! One-time links. Looking at one changes nothing, since mail scanners open them; accepting it uses it up.

use std::collections::HashSet;

use infocard_protocol::endpoint::CredentialKind;
use jiff::Timestamp;

use crate::Provider;
use crate::model::{
    Actor, AuditEntry, CardFile, Error, Invitation, IssuedCard, Purpose, RequestContext, SignInMethod, User, digest,
};
use crate::store::Change;

impl Change {
    /// Ends the links to these users' cards of a template, and the mails that would make further ones.
    pub async fn end_invitations(&mut self, user_ids: &[&str], template_id: &str) -> Result<(), Error> {
        let cards = self.store.cards_among(user_ids, template_id).await?;
        let cards: HashSet<_> = cards.into_iter().map(|card| card.id).collect();
        // Mails go first: a node that is sending one stores its link, and then looks whether the mail is still there.
        let mut mails = self.store.mails_of(user_ids).await?;
        mails.retain(|mail| cards.contains(&mail.card_id));
        self.store.remove_mails(&mails).await?;
        let mut invitations = self.store.invitations_of(user_ids).await?;
        invitations.retain(|invitation| invitation.card_id().is_some_and(|id| cards.contains(id)));
        self.store.remove_invitations(&invitations).await
    }
}

/// What a link that still works leads to.
pub struct ValidInvitation {
    pub user: User,
    /// None for a link that signs an administrator in.
    pub card: Option<IssuedCard>,
    /// The card needs a password and the user has none, so the link's holder chooses it.
    pub sets_password: bool,
    invitation: Invitation,
}

impl Provider {
    pub async fn invited(&self, code: &str, now: Timestamp) -> Result<ValidInvitation, Error> {
        let invitation: Invitation =
            self.store.connect().await?.bearer_secret(&digest(code), now).await?.ok_or_else(gone)?;
        let user = self.enabled_user(&invitation.user_id, now).await?;
        let user = user.filter(|user| invitation.is_for(user)).ok_or_else(gone)?;
        let mut store = self.store.connect().await?;
        let is_administrator = store.administrator(&user.id).await?.is_some();
        let card = match &invitation.purpose {
            Purpose::SignIn if is_administrator => None,
            Purpose::SignIn => return Err(gone()),
            Purpose::Card(id) => Some(store.card(id).await?.filter(|card| card.revoked.is_none()).ok_or_else(gone)?),
        };
        let needs_password = card.as_ref().is_some_and(|card| card.credentials().contains(&CredentialKind::Password));
        // A mailbox must not be a way to become an administrator.
        let sets_password = needs_password && !user.has_password() && !is_administrator;
        Ok(ValidInvitation { user, card, sets_password, invitation })
    }

    /// Gives the secret of a new session.
    pub async fn accept_sign_in(&self, invited: &ValidInvitation, context: RequestContext) -> Result<String, Error> {
        if invited.card.is_some() || !self.store.connect().await?.remove_bearer_secret(&invited.invitation).await? {
            return Err(gone());
        }
        self.admit(&invited.user, SignInMethod::Recovery, context).await
    }

    /// `password` counts only if the link sets one.
    pub async fn accept_card(
        &self,
        invited: &ValidInvitation,
        password: &str,
        context: RequestContext,
    ) -> Result<CardFile, Error> {
        let hash = if invited.sets_password { Some(self.hash_chosen(&invited.user, password).await?) } else { None };
        let actor = Actor { name: format!("{} (one-time link)", invited.user.name), address: Some(context.address) };
        let mut change = self.begin_keeping_caches(&actor, "card.collect").await?;
        let card = change.store.card(&invited.card.as_ref().ok_or_else(gone)?.id).await?;
        let card = card.filter(|card| card.revoked.is_none()).ok_or_else(gone)?;
        let mut user = change.store.user_with_id(&card.user_id).await?.ok_or_else(gone)?;
        if !invited.invitation.is_for(&user) || !change.store.remove_bearer_secret(&invited.invitation).await? {
            return Err(gone());
        }
        // Each attempt to send a mail has made a link of its own.
        change.end_invitations(&[&user.id], &card.template_id).await?;
        if hash.is_some() {
            if user.has_password() {
                return Err(Error::conflict("a password was set for you meanwhile; open the link again"));
            }
            user.password = hash;
            // Nodes may remember the user without it.
            change.store.replace_revision().await?;
            change.store.save_users(std::slice::from_ref(&user)).await?;
            let entry = AuditEntry { action: Some("user.passwd".into()), ..change.entry_about(&user, &user.name) };
            change.store.append_audit(&[&entry]).await?;
        }
        change.about(&user);
        let links = change.store.links_of(&user.id).await?;
        let file = self.sign_card(&change.config, card, &user, &links)?;
        change.store.save_cards(std::slice::from_ref(&file.card)).await?;
        change.commit(&file.card.id).await?;
        Ok(file)
    }
}

fn gone() -> Error {
    Error::not_found("this link has expired, was replaced or was used before; ask your administrator for a new one")
}

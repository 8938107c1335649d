//! An administrative change: one transaction that holds the write lock and ends with its audit row.

use std::collections::HashSet;
use std::sync::Arc;

use super::cache::Cache;
use super::connection::Connection;
use super::pool::Store;
use super::records::Revision;
use crate::model::{Actor, AuditEntry, Configuration, Error, Event, IssuedCard, User, distinct};

const ENTRIES_AT_ONCE: usize = 1024;

/// A change is rolled back if it is dropped before its commit.
pub(crate) struct Change {
    pub store: Connection,
    /// As it was when the change began.
    pub config: Arc<Configuration>,
    entry: AuditEntry,
}

/// Begins changes.
#[derive(Clone)]
pub(crate) struct Changes {
    pub(super) store: Store,
    pub(super) cache: Cache,
}

impl Changes {
    /// `action` is such as `user.add`.
    pub(crate) async fn begin(&self, actor: &Actor, action: &str) -> Result<Change, Error> {
        let mut store = self.store.transaction().await?;
        let revision = store.replace_revision().await?;
        self.change_in(store, revision, actor, action).await
    }

    /// For a change that only adds a card or downloads one, so that the nodes keep what they remember.
    /// `View::card` says why that is safe.
    pub(crate) async fn begin_keeping_caches(&self, actor: &Actor, action: &str) -> Result<Change, Error> {
        let mut store = self.store.transaction().await?;
        let revision = store.lock_revision().await?;
        self.change_in(store, revision, actor, action).await
    }

    async fn change_in(
        &self,
        mut store: Connection,
        revision: Revision,
        actor: &Actor,
        action: &str,
    ) -> Result<Change, Error> {
        let config = self.cache.config_at(revision, &mut store).await?;
        let entry = AuditEntry {
            actor: Some(actor.name.clone()),
            address: actor.address,
            action: Some(action.into()),
            ..AuditEntry::new(Event::Change, jiff::Timestamp::now())
        };
        Ok(Change { store, config, entry })
    }
}

impl Change {
    /// The user whom this change is about.
    pub async fn user(&mut self, name: &str) -> Result<User, Error> {
        let user = self.store.user_named(name).await?.ok_or_else(|| User::not_found(name))?;
        self.about(&user);
        Ok(user)
    }

    pub fn about(&mut self, user: &User) {
        self.entry.about(user);
    }

    /// A further audit row, for one of the many users whom this change is about.
    pub fn entry_about(&self, user: &User, target: &str) -> AuditEntry {
        let id = AuditEntry::new(Event::Change, self.entry.time).id;
        let mut entry = AuditEntry { id, target: Some(target.into()), ..self.entry.clone() };
        entry.about(user);
        entry
    }

    /// An audit row for each of many users, given as they were and as they are. It names fields, but no values.
    pub async fn record_users(&mut self, users: &[(Option<&User>, &User)]) -> Result<(), Error> {
        let blank = User::new("");
        for users in users.chunks(ENTRIES_AT_ONCE) {
            let mut entries = Vec::new();
            for (before, user) in users {
                let changed = user.differences(before.unwrap_or(&blank), &self.config.catalog);
                let target = if before.is_some() { "changed" } else { "added" };
                entries.push(AuditEntry { changed, ..self.entry_about(user, target) });
            }
            self.store.append_audit(&entries.iter().collect::<Vec<_>>()).await?;
        }
        Ok(())
    }

    /// Notes which fields differ, but not their values.
    pub fn compare<T: serde::Serialize>(&mut self, before: &T, after: &T) {
        let fields = |value: &T| match serde_json::to_value(value) {
            Ok(serde_json::Value::Object(fields)) => fields,
            _ => serde_json::Map::new(),
        };
        let (before, after) = (fields(before), fields(after));
        let differing = after.keys().chain(before.keys()).filter(|name| before.get(*name) != after.get(*name));
        self.entry.changed = distinct(differing.cloned());
    }

    pub async fn commit(mut self, target: &str) -> Result<(), Error> {
        self.entry.target = Some(target.into());
        self.store.append_audit(&[&self.entry]).await?;
        self.store.commit().await
    }

    /// Undoes the links that the user made, since whoever knew the old password could have made them. Every
    /// change of a password calls this, whoever makes it and wherever the password is kept.
    pub async fn password_changed(&mut self, user: &User) -> Result<(), Error> {
        for link in self.store.links_of(&user.id).await?.iter().filter(|link| link.vouched_by.is_some()) {
            self.store.remove_link(link).await?;
            let entry = self.entry_about(user, &format!("{} {}", link.credential.kind(), link.credential.identifier()));
            self.store.append_audit(&[&AuditEntry { action: Some("user.unlink".into()), ..entry }]).await?;
        }
        self.store.set_code_alert(&user.id, Default::default()).await
    }

    /// Lets these users take cards of a template again. Gives the revoked cards that barred them.
    pub async fn allow_self_service(&mut self, user_ids: &[&str], template_id: &str) -> Result<Vec<IssuedCard>, Error> {
        let mut cards = self.store.cards_of(user_ids).await?;
        cards.retain(|card| card.bars_self_service && card.template_id == template_id);
        cards.iter_mut().for_each(|card| card.bars_self_service = false);
        self.store.save_cards(&cards).await?;
        Ok(cards)
    }

    /// Ends the invitations to these users' cards of a template, and the mails that would make further ones.
    pub async fn end_invitations(&mut self, user_ids: &[&str], template_id: &str) -> Result<(), Error> {
        let cards = self.store.cards_among(user_ids, template_id).await?;
        let cards: HashSet<_> = cards.into_iter().map(|card| card.id).collect();
        // Mails go first: a node that is sending one stores its invitation, and then checks that the mail is still there.
        let mut mails = self.store.mails_of(user_ids).await?;
        mails.retain(|mail| cards.contains(&mail.card_id));
        self.store.remove_mails(&mails).await?;
        let mut invitations = self.store.invitations_of(user_ids).await?;
        invitations.retain(|invitation| invitation.card_id().is_some_and(|id| cards.contains(id)));
        self.store.remove_invitations(&invitations).await
    }
}

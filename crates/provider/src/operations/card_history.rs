//! A step of the upgrade to schema 3. Older records of cards do not say which claims a card listed, nor who
//! revoked it, so both are worked out from the audit log.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;

use crate::model::{AuditEntry, AuditFilter, Configuration, Error, Event, IssuedCard, Order, Page, Template};
use crate::store::{Connection, Store};

const STEP: &str = "card-history";

pub(crate) async fn fill_in(store: &Store, config: &Configuration) -> Result<(), Error> {
    if !store.connect().await?.has_upgrade(STEP).await? {
        return Ok(());
    }
    // Read before the write lock is taken, since the log may be long.
    let history = History::read(&mut store.connect().await?).await?;
    let mut transaction = store.transaction().await?;
    transaction.replace_revision().await?;
    if !transaction.take_upgrade(STEP).await? {
        return Ok(());
    }
    for template in &config.templates {
        let cards = transaction.cards(None, Some(&template.id), Page::ALL).await?;
        let mut cards: Vec<_> = cards.into_iter().map(|(card, _)| card).collect();
        let (claims_changed, claims_since) = history.last_change_of_claims(template, config);
        let replaced = history.last_issue_by_an_administrator(&cards);
        for card in &mut cards {
            let written = history.downloads.get(&card.id).map_or(card.issued, |time| card.issued.max(*time));
            if written >= claims_since {
                card.claims.get_or_insert_with(|| template.claims.clone());
            } else if written < claims_changed {
                card.claims.get_or_insert_default();
            }
            card.bars_self_service |=
                history.revoked_by_others.contains(&card.id) && replaced.get(&card.user_id).copied() < card.revoked;
        }
        transaction.save_cards(&cards).await?;
    }
    transaction.commit().await
}

#[derive(Default)]
struct History {
    /// The time of the oldest row. Earlier ones may have been removed.
    begins: Option<Timestamp>,
    /// The edits of templates.
    edits: Vec<AuditEntry>,
    /// By card id: when its file was last written anew.
    downloads: HashMap<String, Timestamp>,
    /// The ids of cards.
    taken_by_users: HashSet<String>,
    revoked_by_others: HashSet<String>,
}

impl History {
    async fn read(store: &mut Connection) -> Result<Self, Error> {
        let oldest = store.audit(&AuditFilter::default(), Order::OldestFirst, None, 1).await?.pop();
        let mut history = Self { begins: oldest.map(|entry| entry.time), ..Self::default() };
        let (changes, mut after) = (AuditFilter { event: Some(Event::Change), ..AuditFilter::default() }, None);
        loop {
            let entries = store.audit(&changes, Order::OldestFirst, after.as_deref(), 4096).await?;
            let Some(last) = entries.last() else { return Ok(history) };
            after = Some(last.id.clone());
            entries.into_iter().for_each(|entry| history.add(entry));
        }
    }

    fn add(&mut self, entry: AuditEntry) {
        let (Some(action), Some(target)) = (entry.action.as_deref(), entry.target.clone()) else { return };
        match (action, entry.actor == entry.user) {
            ("template.set", _) => self.edits.push(entry),
            ("card.refresh" | "card.collect", _) => drop(self.downloads.insert(target, entry.time)),
            ("card.issue", true) => drop(self.taken_by_users.insert(target)),
            ("card.revoke", false) => drop(self.revoked_by_others.insert(target)),
            _ => {}
        }
    }

    /// The earliest and the latest time at which it can have been.
    fn last_change_of_claims(&self, template: &Template, config: &Configuration) -> (Timestamp, Timestamp) {
        if template.version == 1 {
            return (Timestamp::MIN, Timestamp::MIN);
        }
        let changes = |edit: &AuditEntry, field: &str| edit.changed.iter().any(|changed| changed == field);
        // An audit row names a template by its name at the time. After a rename, any row may be about this template.
        let any_renamed = self.edits.iter().any(|edit| changes(edit, "name"));
        let may_be_own = |edit: &&AuditEntry| {
            any_renamed || edit.target.iter().all(|name| config.template(name).is_ok_and(|one| one.id == template.id))
        };
        let edits = || self.edits.iter().filter(may_be_own);
        let is_whole =
            !any_renamed && edits().filter(|edit| changes(edit, "version")).count() + 1 >= template.version as usize;
        let unknown_before = if is_whole { Timestamp::MIN } else { self.begins.unwrap_or(Timestamp::MAX) };
        let logged =
            edits().filter(|edit| changes(edit, "claims")).map(|edit| edit.time).max().unwrap_or(Timestamp::MIN);
        (if any_renamed { Timestamp::MIN } else { logged }, logged.max(unknown_before))
    }

    /// By user id.
    fn last_issue_by_an_administrator(&self, cards: &[IssuedCard]) -> HashMap<String, Timestamp> {
        let mut last = HashMap::new();
        for card in cards.iter().filter(|card| !self.taken_by_users.contains(&card.id)) {
            let time = last.entry(card.user_id.clone()).or_insert(card.issued);
            *time = card.issued.max(*time);
        }
        last
    }
}

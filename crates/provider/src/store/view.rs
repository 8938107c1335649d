//! What a node remembers of the database, at one revision of it.
//!
//! A view is always right for its own revision. Whoever acts on one must make sure that this revision is still
//! the current one: either beforehand, by asking the cache, or afterwards, when the journal commits.

use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;

use super::memo::Memo;
use super::pool::Store;
use super::records::Revision;
use crate::model::{Configuration, Error, IssuedCard, Link, User, clock, name_key};

pub struct View {
    pub revision: Revision,
    pub config: Arc<Configuration>,
    store: Store,
    users: Memo<User>,
    links: Memo<(Link, Arc<User>)>,
    cards: Memo<IssuedCard>,
}

impl View {
    pub(super) fn new(store: &Store, revision: Revision, config: Arc<Configuration>) -> Self {
        Self {
            revision,
            config,
            store: store.clone(),
            users: Memo::default(),
            links: Memo::default(),
            cards: Memo::default(),
        }
    }

    pub(crate) async fn user(&self, name: &str) -> Result<Option<Arc<User>>, Error> {
        self.users.get_or(&name_key(name), async { self.store.connect().await?.user_named(name).await }).await
    }

    pub(crate) async fn link(
        &self,
        kind: CredentialKind,
        identifier: &str,
    ) -> Result<Option<Arc<(Link, Arc<User>)>>, Error> {
        let read = async {
            let mut connection = self.store.connect().await?;
            let Some(link) = connection.link(kind, identifier).await? else { return Ok(None) };
            Ok(connection.user_with_id(&link.user_id).await?.map(|user| (link, Arc::new(user))))
        };
        self.links.get_or(&format!("{kind} {identifier}"), read).await
    }

    /// A download changes a card's record without changing the revision, so a remembered card may be out of date.
    /// Two rules make that safe. A card is remembered only if a download could not restrict it. And a remembered
    /// card that `is_usable` refuses is read again, in case a download has extended it.
    pub(crate) async fn card(
        &self,
        id: &str,
        is_usable: impl Fn(&IssuedCard) -> bool,
    ) -> Result<Option<Arc<IssuedCard>>, Error> {
        if let Some(card) = self.cards.get(id).filter(|card| is_usable(card)) {
            return Ok(Some(card));
        }
        // Boxed, so that the usual way through a request does not carry the query's state.
        let Some(card) = Box::pin(async { self.store.connect().await?.card(id).await }).await? else { return Ok(None) };
        let template = self.config.template_with_id(&card.template_id);
        let lasts = template.is_some_and(|template| card.is_up_to_date(template, clock::now()));
        Ok(Some(if lasts { self.cards.insert(id, card) } else { Arc::new(card) }))
    }
}

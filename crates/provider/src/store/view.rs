//! What a node remembers of the database, at one revision of it.
//!
//! A view is never wrong for its own revision. Whoever acts on one must make sure that the revision is
//! still the current one: beforehand with [`Provider::view`], or afterwards in the journal.

use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;

use super::connection::Connection;
use super::memo::{Memo, lock};
use super::pool::Store;
use super::records::Revision;
use crate::Provider;
use crate::keys::{Hsm, MasterKey};
use crate::model::{Configuration, Error, IssuedCard, Link, User, clock, name_key};

pub struct View {
    pub revision: Revision,
    pub config: Arc<Configuration>,
    store: Store,
    users: Memo<User>,
    links: Memo<(Link, Arc<User>)>,
    cards: Memo<IssuedCard>,
}

impl Provider {
    /// The view as of now.
    pub(crate) async fn view(&self) -> Result<Arc<View>, Error> {
        let mut connection = self.store.connect().await?;
        let (revision, last) = (connection.revision().await?, self.last_view());
        if revision == last.revision {
            return Ok(last);
        }
        let view = Arc::new(View::new(&self.store, revision, self.config_at(revision, &mut connection).await?));
        *lock(&self.latest) = view.clone();
        Ok(view)
    }

    /// The view that was current when the database was last asked.
    pub(crate) fn last_view(&self) -> Arc<View> {
        lock(&self.latest).clone()
    }

    pub(crate) async fn config_at(
        &self,
        revision: Revision,
        connection: &mut Connection,
    ) -> Result<Arc<Configuration>, Error> {
        let last = self.last_view();
        if revision.config == last.revision.config {
            return Ok(last.config.clone());
        }
        Ok(Arc::new(Configuration::read(&connection.records().await?, &self.master_key, &self.hsm)?))
    }
}

impl View {
    pub async fn load(store: &Store, master_key: &MasterKey, hsm: &Arc<Hsm>) -> Result<Self, Error> {
        let mut connection = store.connect().await?;
        let revision = connection.revision().await?;
        Ok(Self::new(store, revision, Arc::new(Configuration::read(&connection.records().await?, master_key, hsm)?)))
    }

    fn new(store: &Store, revision: Revision, config: Arc<Configuration>) -> Self {
        Self { revision, config, store: store.clone(), users: Memo::new(), links: Memo::new(), cards: Memo::new() }
    }

    pub async fn user(&self, name: &str) -> Result<Option<Arc<User>>, Error> {
        self.users.get_or(&name_key(name), async { self.store.connect().await?.user_named(name).await }).await
    }

    pub async fn link(&self, kind: CredentialKind, identifier: &str) -> Result<Option<Arc<(Link, Arc<User>)>>, Error> {
        let read = async {
            let mut connection = self.store.connect().await?;
            let Some(link) = connection.link(kind, identifier).await? else { return Ok(None) };
            Ok(connection.user_with_id(&link.user_id).await?.map(|user| (link, Arc::new(user))))
        };
        self.links.get_or(&format!("{kind} {identifier}"), read).await
    }

    /// A download changes a card's record but not the revision. So a card is remembered only if a download could
    /// do no more than make it usable in more cases, and one that `is_usable` refuses is read again.
    pub async fn card(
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

//! A node's latest view of the database.

use std::sync::{Arc, Mutex};

use super::connection::Connection;
use super::memo::lock;
use super::pool::Store;
use super::records::{Records, Revision};
use super::view::View;
use crate::model::{Configuration, Error};

type ReadConfiguration = dyn Fn(&Records) -> Result<Configuration, Error> + Send + Sync;

#[derive(Clone)]
pub struct Cache {
    store: Store,
    read_config: Arc<ReadConfiguration>,
    latest: Arc<Mutex<Arc<View>>>,
}

impl Cache {
    pub(super) async fn open(store: Store, read_config: Arc<ReadConfiguration>) -> Result<Self, Error> {
        let mut connection = store.connect().await?;
        let revision = connection.revision().await?;
        let view = View::new(&store, revision, Arc::new(read_config(&connection.records().await?)?));
        Ok(Self { store, read_config, latest: Arc::new(Mutex::new(Arc::new(view))) })
    }

    /// Asks the database for its revision, and starts a new view if that has changed.
    pub async fn current(&self) -> Result<Arc<View>, Error> {
        let mut connection = self.store.connect().await?;
        let (revision, last) = (connection.revision().await?, self.last_known());
        if revision == last.revision {
            return Ok(last);
        }
        let view = Arc::new(View::new(&self.store, revision, self.config_at(revision, &mut connection).await?));
        *lock(&self.latest) = view.clone();
        Ok(view)
    }

    /// The view that was current when the database was last asked.
    pub fn last_known(&self) -> Arc<View> {
        lock(&self.latest).clone()
    }

    /// The current configuration.
    pub async fn config(&self) -> Result<Arc<Configuration>, Error> {
        Ok(self.current().await?.config.clone())
    }

    pub(super) async fn config_at(
        &self,
        revision: Revision,
        connection: &mut Connection,
    ) -> Result<Arc<Configuration>, Error> {
        let last = self.last_known();
        if revision.config == last.revision.config {
            return Ok(last.config.clone());
        }
        Ok(Arc::new((self.read_config)(&connection.records().await?)?))
    }
}

//! The four ways to the database. Each part of the provider clones only those that it needs.

use std::sync::Arc;

use super::cache::Cache;
use super::change::Changes;
use super::journal::Journal;
use super::pool::Store;
use super::records::Records;
use crate::model::settings::Settings;
use crate::model::{Configuration, Error};

pub(crate) struct Storage {
    /// For plain queries.
    pub store: Store,
    pub cache: Cache,
    pub changes: Changes,
    pub journal: Journal,
}

impl Storage {
    /// `read_config` is handed in because it unseals secrets, which the store cannot do.
    pub async fn open(
        settings: &Settings,
        read_config: impl Fn(&Records) -> Result<Configuration, Error> + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let store = Store::open(&settings.database, &settings.home).await?;
        let cache = Cache::open(store.clone(), Arc::new(read_config)).await?;
        let changes = Changes { store: store.clone(), cache: cache.clone() };
        Ok(Self { journal: Journal::start(store.clone()), store, cache, changes })
    }
}

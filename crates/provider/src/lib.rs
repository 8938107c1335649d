//! The identity provider. The commands, the portal and the API all call the operations on [`Provider`].

pub mod admin;
pub mod authentication;
pub mod directory;
pub mod issuance;
pub mod keys;
pub mod metadata;
pub mod model;
pub mod operations;
pub mod sessions;
pub mod store;

use std::sync::{Arc, Mutex};

pub use model::clock::now;
pub use model::settings::Settings;
pub use model::{Actor, Configuration, Consent, Error, ErrorKind, Page};

use infocard_protocol as protocol;

use crate::keys::{Hsm, MasterKey};

pub struct Provider {
    pub settings: Settings,
    pub metrics: operations::Metrics,
    limits: protocol::Limits,
    store: store::Store,
    master_key: MasterKey,
    hsm: Arc<Hsm>,
    latest: Mutex<Arc<store::View>>,
    journal: store::Journal,
    hashing: authentication::HashPool,
    passwords: authentication::Passwords,
    /// Counters of failures that were at their limit when this node last asked.
    counters_at_limit: store::Memo<()>,
    directory: Option<directory::Directory>,
    user_certificates: store::watched::Watched<authentication::Authorities>,
    tls: store::watched::Watched<keys::TlsIdentity>,
}

impl Provider {
    pub async fn open(settings: Settings) -> Result<Self, Error> {
        let master_key = operations::home::read_master_key(&settings.home)?;
        let store = store::Store::open(&settings.database, &settings.home).await?;
        let hsm = Arc::new(settings.pkcs11.hsm());
        let latest = store::View::load(&store, &master_key, &hsm).await?;
        operations::fill_in(&store, &latest.config).await?;
        Ok(Self {
            metrics: operations::Metrics::default(),
            limits: settings.protocol_limits(),
            latest: Mutex::new(Arc::new(latest)),
            journal: store::Journal::start(store.clone()),
            hashing: authentication::HashPool::new(&settings.passwords),
            passwords: authentication::Passwords::new()?,
            counters_at_limit: store::Memo::new(),
            directory: directory::Directory::new(&settings),
            user_certificates: store::watched::Watched::default(),
            tls: store::watched::Watched::default(),
            settings,
            store,
            master_key,
            hsm,
        })
    }

    /// Lets SQLite fold its log into the database file.
    pub async fn close(&self) {
        self.store.close().await;
    }

    /// The templates, registrations and keys as they are now.
    pub async fn config(&self) -> Result<Arc<Configuration>, Error> {
        Ok(self.view().await?.config.clone())
    }
}

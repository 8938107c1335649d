//! The directory that the settings name, and what this node has heard from it.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::client::Client;
use crate::model::settings::{self, Settings};
use crate::model::{Error, ErrorKind, User};
use crate::store::Memo;

/// Requests that may wait for the directory. One that hangs must leave room for local users.
const MOST_WAITING: usize = 64;

pub(super) struct Server {
    pub(super) settings: settings::Ldap,
    pub(super) client: Client,
    waiting: Semaphore,
    /// By user id: the user as the directory last confirmed it, and when.
    pub(super) confirmed: Memo<(Arc<User>, Timestamp)>,
}

impl Server {
    pub fn new(settings: &Settings) -> Option<Self> {
        let settings = Some(settings.ldap.clone()).filter(|ldap| !ldap.urls.is_empty())?;
        let client = Client::new(&settings);
        Some(Self { settings, client, waiting: Semaphore::new(MOST_WAITING), confirmed: Memo::default() })
    }

    pub fn join_queue(&self) -> Result<SemaphorePermit<'_>, Error> {
        self.waiting
            .try_acquire()
            .map_err(|_| Error::new(ErrorKind::Busy, "too many requests are waiting for the directory"))
    }
}

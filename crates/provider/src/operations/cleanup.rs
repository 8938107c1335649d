//! Removes what has expired. Any number of nodes may do so at once.

use std::sync::Arc;
use std::time::Duration;

use infocard_protocol::later;
use jiff::Timestamp;

use crate::authentication::Passwords;
use crate::model::settings::{Settings, days, seconds};
use crate::model::{Error, clock};
use crate::store::{Connection, Store};

const INTERVAL: Duration = Duration::from_secs(60);
/// Few enough rows that a token's commit hardly waits for the lock.
const BATCH: u32 = 500;

#[derive(Clone, Copy)]
enum Expiring {
    ReplayKeys,
    Failures,
    SessionsAndInvitations,
    Audit,
}

pub struct Cleanup {
    pub(super) settings: Arc<Settings>,
    pub(super) store: Store,
    pub(super) passwords: Arc<Passwords>,
}

impl Cleanup {
    /// Never completes.
    pub async fn keep_running(&self) {
        loop {
            match self.run(clock::now()).await {
                Ok(rows) => tracing::debug!(rows, "cleaned up"),
                Err(error) => tracing::warn!(cause = error.message, "cannot remove expired rows"),
            }
            tokio::time::sleep(INTERVAL).await;
        }
    }

    /// Gives the number of rows that went.
    pub async fn run(&self, now: Timestamp) -> Result<u64, Error> {
        self.passwords.forget_expired(now);
        let mut total = 0;
        for kind in [Expiring::ReplayKeys, Expiring::Failures, Expiring::SessionsAndInvitations, Expiring::Audit] {
            loop {
                let removed = self.remove_batch(&mut self.store.connect().await?, kind, now).await?;
                total += removed;
                if removed < BATCH.into() {
                    break;
                }
                // SQLite's lock is not fair: without a pause, no other writer would get it.
                tokio::time::sleep(Duration::from_millis(25)).await;
            }
        }
        Ok(total)
    }

    async fn remove_batch(&self, store: &mut Connection, kind: Expiring, now: Timestamp) -> Result<u64, Error> {
        let window = seconds(self.settings.limits.failure_window_seconds);
        match (kind, self.settings.audit.retention_days) {
            (Expiring::ReplayKeys, _) => store.remove_replay_keys(now, BATCH).await,
            (Expiring::Failures, _) => store.remove_failures(later(now, -window), BATCH).await,
            (Expiring::SessionsAndInvitations, _) => store.remove_expired_bearer_secrets(now, BATCH).await,
            (Expiring::Audit, 0) => Ok(0),
            (Expiring::Audit, retention) => store.remove_audit(later(now, -days(retention)), BATCH).await,
        }
    }
}

//! Counts wrong passwords and codes by account and by client address, across all nodes.

use std::net::IpAddr;

use jiff::Timestamp;

use super::settings::seconds;
use super::users::name_key;
use super::view::View;
use super::{Error, Provider, Setup};
use crate::crypto::Hash;
use crate::protocol::later;

/// The two counters on which an attempt counts.
pub(super) struct Throttle<'a> {
    provider: &'a Provider,
    counters: [(String, u32); 2],
    now: Timestamp,
}

impl Provider {
    pub(super) fn throttle(&self, setup: &Setup, account: &str, address: IpAddr, now: Timestamp) -> Throttle<'_> {
        // One subscriber has a whole /64.
        let network = match address.to_canonical() {
            IpAddr::V4(address) => address.to_string(),
            IpAddr::V6(address) => format!("{:x}", address.to_bits() >> 64),
        };
        let limits = &self.settings.limits;
        let by_address = (format!("address {network}"), limits.address_failures);
        Throttle {
            provider: self,
            counters: [(account_counter(setup, account), limits.account_failures), by_address],
            now,
        }
    }
}

/// Hashed, because people type passwords into the name field.
pub(super) fn account_counter(setup: &Setup, account: &str) -> String {
    hex::encode(Hash::Sha256.hmac(&setup.hashing_secret, &[b"account ", name_key(account).as_bytes()]))
}

impl Throttle<'_> {
    /// Asks the database.
    pub async fn is_closed(&self) -> Result<bool, Error> {
        for (counter, limit) in &self.counters {
            if self.has_reached(counter, *limit).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Asks the database only about counters that the view does not know to be under their limit.
    pub async fn is_closed_in(&self, view: &View) -> Result<bool, Error> {
        for (counter, limit) in &self.counters {
            let read = async { Ok((!self.has_reached(counter, *limit).await?).then_some(())) };
            if view.unthrottled.get_or(counter, read).await?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub async fn count_failure(&self) -> Result<(), Error> {
        let mut transaction = self.provider.store.transaction().await?;
        for (counter, _) in &self.counters {
            transaction.add_failure(counter, self.now).await?;
        }
        transaction.commit().await?;
        if self.is_closed().await? {
            self.provider.store.connect().await?.replace_revision().await?;
        }
        Ok(())
    }

    async fn has_reached(&self, counter: &str, limit: u32) -> Result<bool, Error> {
        let since = later(self.now, -seconds(self.provider.settings.limits.failure_window_seconds));
        Ok(self.provider.store.connect().await?.count_failures(counter, since).await? >= limit.into())
    }
}

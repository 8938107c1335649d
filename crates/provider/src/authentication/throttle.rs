//! Counts failed guesses by account and by client address, across all nodes.

use std::net::IpAddr;

use infocard_protocol::crypto::Hash;
use infocard_protocol::later;
use jiff::Timestamp;

use crate::Provider;
use crate::model::settings::seconds;
use crate::model::{Configuration, Error, name_key};
use crate::store::{Connection, FailureCounter};

pub(crate) const THROTTLED: &str = "there were too many wrong attempts; wait a few minutes and try again";

/// Each kind has counters of its own, so that none locks out another.
#[derive(Clone, Copy)]
pub(crate) enum FailureKind {
    Password,
    Code,
    /// A token that does not decrypt or verify.
    Token,
}

/// The counters on which an attempt counts.
pub(crate) struct Throttle<'a> {
    provider: &'a Provider,
    kind: FailureKind,
    pub counters: Vec<FailureCounter>,
    now: Timestamp,
}

impl Provider {
    /// With the counter of the client's address.
    pub(crate) fn throttle(&self, kind: FailureKind, address: IpAddr, now: Timestamp) -> Throttle<'_> {
        // One subscriber has a whole /64.
        let network = match address.to_canonical() {
            IpAddr::V4(address) => address.to_string(),
            IpAddr::V6(address) => format!("{:x}", address.to_bits() >> 64),
        };
        let throttle = Throttle { provider: self, kind, counters: Vec::with_capacity(2), now };
        throttle.with(format!("{}address {network}", kind.prefix()), self.settings.limits.address_failures)
    }
}

impl FailureKind {
    fn prefix(self) -> &'static str {
        match self {
            Self::Password => "",
            Self::Code => "code ",
            Self::Token => "token ",
        }
    }

    /// Hashed, because people type passwords into the name field.
    pub fn account_counter(self, config: &Configuration, account: &str) -> String {
        let name = name_key(account);
        hex::encode(
            Hash::Sha256.hmac(&config.hashing_secret, &[self.prefix().as_bytes(), b"account ", name.as_bytes()]),
        )
    }
}

impl Throttle<'_> {
    pub fn and_account(self, config: &Configuration, account: &str) -> Self {
        let (name, limit) =
            (self.kind.account_counter(config, account), self.provider.settings.limits.account_failures);
        self.with(name, limit)
    }

    fn with(mut self, name: String, limit: u32) -> Self {
        let since = later(self.now, -seconds(self.provider.settings.limits.failure_window_seconds));
        self.counters.push(FailureCounter { name, limit, since });
        self
    }

    /// Whether a counter has reached its limit, by the database.
    pub async fn is_at_limit(&self) -> Result<bool, Error> {
        let counters: Vec<_> = self.counters.iter().collect();
        let closed = self.provider.store.connect().await?.counters_at_limit(&counters).await?;
        for FailureCounter { name, .. } in counters {
            if closed.contains(name) {
                self.provider.counters_at_limit.insert(name, ());
            } else {
                self.provider.counters_at_limit.remove(name);
            }
        }
        Ok(!closed.is_empty())
    }

    /// Whether a counter was at its limit when this node last asked. Another node may have closed one since.
    pub fn was_at_limit(&self) -> bool {
        self.counters.iter().any(|counter| self.provider.counters_at_limit.get(&counter.name).is_some())
    }

    /// [`Self::count_in`] a transaction of its own.
    pub async fn count(&self, failed: bool) -> Result<(), Error> {
        let mut transaction = self.provider.store.transaction().await?;
        self.count_in(&mut transaction, failed).await?;
        transaction.commit().await
    }

    /// A right guess writes the same rows as a wrong one, and takes them back before the commit. So while
    /// wrong guesses cannot be counted, the right one gets the same error as they do.
    pub async fn count_in(&self, transaction: &mut Connection, failed: bool) -> Result<(), Error> {
        for FailureCounter { name, .. } in &self.counters {
            if failed {
                transaction.add_failure(name, self.now).await?;
            } else {
                transaction.add_and_remove_failure(name).await?;
            }
        }
        Ok(())
    }
}

//! Reads the audit log.

use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use crate::model::{AuditEntry, AuditFilter, Error, Event, Order};
use crate::store::Store;

pub struct Activity {
    pub from: Timestamp,
    pub tokens: u64,
    /// Refused token requests and sign-ins.
    pub failures: u64,
}

pub struct AuditLog {
    pub(super) store: Store,
}

impl AuditLog {
    /// Up to `size` entries. Pass the last one's id as `after` for the next ones.
    pub async fn entries(
        &self,
        filter: &AuditFilter,
        order: Order,
        after: Option<&str>,
        size: u32,
    ) -> Result<Vec<AuditEntry>, Error> {
        self.store.connect().await?.audit(filter, order, after, size).await
    }

    /// The last `count` whole hours, days or the like in UTC, up to the one that has begun.
    pub async fn activity(&self, span: SignedDuration, count: i32, now: Timestamp) -> Result<Vec<Activity>, Error> {
        let begun = SignedDuration::from_millis(now.as_millisecond().rem_euclid((span.as_millis() as i64).max(1)));
        let (mut store, mut all) = (self.store.connect().await?, Vec::new());
        for back in (0..count).rev() {
            let from = later(now, -begun - span * back);
            let counts = store.count_events(from, later(from, span)).await?;
            let of = |event: Event| counts.iter().find(|(name, _)| name == event.name()).map_or(0, |(_, count)| *count);
            all.push(Activity { from, tokens: of(Event::Token), failures: of(Event::Refusal) });
        }
        Ok(all)
    }
}

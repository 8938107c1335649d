//! Bounds the open connections. When all slots are taken, an idle or slow connection is closed to make room for a new
//! one, so slow clients cannot lock the others out.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use infocard_provider::operations::Metrics;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::Notify;

/// A client counts as slow once it has kept the server waiting this long.
const GRACE: Duration = Duration::from_secs(2);
const WORKING: u64 = u64::MAX;

pub struct ConnectionSlots {
    most: usize,
    opened: Instant,
    taken: Mutex<Vec<Arc<OpenConnection>>>,
    gauge: Gauge,
    evicted: Counter,
}

struct OpenConnection {
    network: IpAddr,
    /// In milliseconds after `opened`, or [`WORKING`].
    waiting_since: AtomicU64,
    evicted: Notify,
}

/// One connection's slot, which is freed when this is dropped.
pub struct Slot {
    slots: Arc<ConnectionSlots>,
    connection: Arc<OpenConnection>,
}

impl ConnectionSlots {
    pub fn new(most: usize, metrics: &Metrics) -> Arc<Self> {
        let (gauge, evicted) = (metrics.connections.clone(), metrics.turned_away("slow_connections"));
        Arc::new(Self { most, opened: Instant::now(), taken: Mutex::default(), gauge, evicted })
    }

    pub fn take(self: &Arc<Self>, peer: IpAddr, now: Instant) -> Option<Slot> {
        let (network, mut taken) = (network(peer), self.taken());
        if taken.len() >= self.most && !self.evict(&mut taken, Some(network), now) {
            return None;
        }
        let connection =
            Arc::new(OpenConnection { network, waiting_since: self.clock(now).into(), evicted: Notify::new() });
        taken.push(connection.clone());
        self.gauge.inc();
        Some(Slot { slots: self.clone(), connection })
    }

    /// Closes a slow connection when the system runs out of sockets before the limit is reached.
    pub fn make_room(&self, now: Instant) -> bool {
        self.evict(&mut self.taken(), None, now)
    }

    /// Picks, from the network with the most slots, the connection that has kept us waiting longest. One that is not
    /// yet slow is closed only for a newcomer whose network has fewer slots.
    fn evict(&self, taken: &mut Vec<Arc<OpenConnection>>, newcomer: Option<IpAddr>, now: Instant) -> bool {
        let mut held = HashMap::<IpAddr, usize>::new();
        taken.iter().for_each(|connection| *held.entry(connection.network).or_default() += 1);
        let held_by = |network: IpAddr| held.get(&network).copied().unwrap_or(0);
        let fair_share = newcomer.map_or(usize::MAX, |network| held_by(network) + 1);
        let candidate = |(at, connection): (usize, &Arc<OpenConnection>)| {
            let since = Some(connection.waiting_since.load(Relaxed)).filter(|since| *since != WORKING)?;
            let (slots, waited) =
                (held_by(connection.network), Duration::from_millis(self.clock(now).saturating_sub(since)));
            (waited >= GRACE || slots > fair_share).then_some((slots, waited, at))
        };
        let Some((.., at)) = taken.iter().enumerate().filter_map(candidate).max() else { return false };
        taken.swap_remove(at).evicted.notify_one();
        self.evicted.inc();
        true
    }

    fn clock(&self, now: Instant) -> u64 {
        now.saturating_duration_since(self.opened).as_millis() as u64
    }

    fn taken(&self) -> MutexGuard<'_, Vec<Arc<OpenConnection>>> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// An IPv6 subscriber gets a whole /64, so its addresses count as one client.
fn network(peer: IpAddr) -> IpAddr {
    match peer.to_canonical() {
        IpAddr::V6(address) => std::net::Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

impl Slot {
    /// The connection cannot be evicted while the server works on its request.
    pub async fn working<T>(&self, work: impl Future<Output = T>) -> T {
        self.connection.waiting_since.store(WORKING, Relaxed);
        let outcome = work.await;
        self.connection.waiting_since.store(self.slots.clock(Instant::now()), Relaxed);
        outcome
    }

    /// Completes when the slot has been given to another connection.
    pub async fn evicted(&self) {
        self.connection.evicted.notified().await;
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.slots.taken().retain(|other| !Arc::ptr_eq(other, &self.connection));
        self.slots.gauge.dec();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn address(last: u8) -> IpAddr {
        [192, 0, 2, last].into()
    }

    #[test]
    fn the_slowest_connection_gives_way_once_it_is_slow() {
        let (slots, start) = (ConnectionSlots::new(2, &Metrics::default()), Instant::now());
        let older = slots.take(address(1), start).unwrap();
        let newer = slots.take(address(1), start + GRACE / 2).unwrap();

        assert!(slots.take(address(1), start + GRACE / 2).is_none());
        assert!(slots.take(address(1), start + GRACE * 2).is_some());
        assert_eq!((older.evicted().now_or_never(), newer.evicted().now_or_never()), (Some(()), None));
    }

    #[test]
    fn a_network_that_hogs_the_slots_gives_way_at_once() {
        let (slots, now) = (ConnectionSlots::new(3, &Metrics::default()), Instant::now());
        let modest = slots.take(address(1), now).unwrap();
        let _hog = ["2001:db8::1", "2001:db8::2"].map(|peer| slots.take(peer.parse().unwrap(), now).unwrap());

        assert!(slots.take("2001:db8::3".parse().unwrap(), now).is_none());
        assert!(slots.take(address(2), now).is_some());
        assert_eq!(modest.evicted().now_or_never(), None);
    }

    #[test]
    fn a_connection_whose_request_is_in_progress_keeps_its_slot() {
        let (slots, start) = (ConnectionSlots::new(1, &Metrics::default()), Instant::now());
        let slot = slots.take(address(1), start).unwrap();

        let newcomer = slot.working(async { slots.take(address(2), start + GRACE * 9) }).now_or_never().unwrap();

        assert!(newcomer.is_none());
        drop(slot);
        assert!(slots.take(address(2), start).is_some());
    }
}

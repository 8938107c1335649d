//! Bounds the open connections. When all seats are taken, a connection that only keeps us waiting
//! gives way to a new one, so slow clients cannot lock the others out.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use infocard_provider::operations::Metrics;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::Notify;

/// A client that has kept us waiting for less is not slow.
const GRACE: Duration = Duration::from_secs(2);
const WORKING: u64 = u64::MAX;

pub struct Seats {
    most: usize,
    opened: Instant,
    taken: Mutex<Vec<Arc<Occupant>>>,
    gauge: Gauge,
    evicted: Counter,
}

struct Occupant {
    network: IpAddr,
    /// In milliseconds after `opened`, or [`WORKING`].
    waiting_since: AtomicU64,
    evicted: Notify,
}

/// Dropping it frees it.
pub struct Seat {
    seats: Arc<Seats>,
    occupant: Arc<Occupant>,
}

impl Seats {
    pub fn new(most: usize, metrics: &Metrics) -> Arc<Self> {
        let (gauge, evicted) = (metrics.connections.clone(), metrics.turned_away("slow_connections"));
        Arc::new(Self { most, opened: Instant::now(), taken: Mutex::default(), gauge, evicted })
    }

    pub fn take(self: &Arc<Self>, peer: IpAddr, now: Instant) -> Option<Seat> {
        let (network, mut taken) = (network(peer), self.taken());
        if taken.len() >= self.most && !self.evict(&mut taken, Some(network), now) {
            return None;
        }
        let occupant = Arc::new(Occupant { network, waiting_since: self.clock(now).into(), evicted: Notify::new() });
        taken.push(occupant.clone());
        self.gauge.inc();
        Some(Seat { seats: self.clone(), occupant })
    }

    /// For when the system runs out of sockets before we run out of seats.
    pub fn make_room(&self, now: Instant) -> bool {
        self.evict(&mut self.taken(), None, now)
    }

    /// Picks, from the network with the most seats, the connection that has kept us waiting longest.
    /// One that is not yet slow goes only for a newcomer whose network has fewer.
    fn evict(&self, taken: &mut Vec<Arc<Occupant>>, newcomer: Option<IpAddr>, now: Instant) -> bool {
        let mut held = HashMap::<IpAddr, usize>::new();
        taken.iter().for_each(|occupant| *held.entry(occupant.network).or_default() += 1);
        let held_by = |network: IpAddr| held.get(&network).copied().unwrap_or(0);
        let fair_share = newcomer.map_or(usize::MAX, |network| held_by(network) + 1);
        let candidate = |(at, occupant): (usize, &Arc<Occupant>)| {
            let since = Some(occupant.waiting_since.load(Relaxed)).filter(|since| *since != WORKING)?;
            let (seats, waited) =
                (held_by(occupant.network), Duration::from_millis(self.clock(now).saturating_sub(since)));
            (waited >= GRACE || seats > fair_share).then_some((seats, waited, at))
        };
        let Some((.., at)) = taken.iter().enumerate().filter_map(candidate).max() else { return false };
        taken.swap_remove(at).evicted.notify_one();
        self.evicted.inc();
        true
    }

    fn clock(&self, now: Instant) -> u64 {
        now.saturating_duration_since(self.opened).as_millis() as u64
    }

    fn taken(&self) -> MutexGuard<'_, Vec<Arc<Occupant>>> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One subscriber has a whole /64.
fn network(peer: IpAddr) -> IpAddr {
    match peer.to_canonical() {
        IpAddr::V6(address) => std::net::Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

impl Seat {
    /// The seat is safe while we are the ones at work.
    pub async fn working<T>(&self, work: impl Future<Output = T>) -> T {
        self.occupant.waiting_since.store(WORKING, Relaxed);
        let outcome = work.await;
        self.occupant.waiting_since.store(self.seats.clock(Instant::now()), Relaxed);
        outcome
    }

    /// Completes when the seat has been given to another connection.
    pub async fn lost(&self) {
        self.occupant.evicted.notified().await;
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.seats.taken().retain(|other| !Arc::ptr_eq(other, &self.occupant));
        self.seats.gauge.dec();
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
        let (seats, start) = (Seats::new(2, &Metrics::default()), Instant::now());
        let older = seats.take(address(1), start).unwrap();
        let newer = seats.take(address(1), start + GRACE / 2).unwrap();

        assert!(seats.take(address(1), start + GRACE / 2).is_none());
        assert!(seats.take(address(1), start + GRACE * 2).is_some());
        assert_eq!((older.lost().now_or_never(), newer.lost().now_or_never()), (Some(()), None));
    }

    #[test]
    fn a_network_that_hogs_the_seats_gives_way_at_once() {
        let (seats, now) = (Seats::new(3, &Metrics::default()), Instant::now());
        let modest = seats.take(address(1), now).unwrap();
        let _hog = ["2001:db8::1", "2001:db8::2"].map(|peer| seats.take(peer.parse().unwrap(), now).unwrap());

        assert!(seats.take("2001:db8::3".parse().unwrap(), now).is_none());
        assert!(seats.take(address(2), now).is_some());
        assert_eq!(modest.lost().now_or_never(), None);
    }

    #[test]
    fn a_connection_whose_request_is_in_progress_keeps_its_seat() {
        let (seats, start) = (Seats::new(1, &Metrics::default()), Instant::now());
        let seat = seats.take(address(1), start).unwrap();

        let newcomer = seat.working(async { seats.take(address(2), start + GRACE * 9) }).now_or_never().unwrap();

        assert!(newcomer.is_none());
        drop(seat);
        assert!(seats.take(address(2), start).is_some());
    }
}

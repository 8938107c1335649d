//! What a node counts, for Prometheus. Every label's value comes from a fixed list.

use std::time::Duration;

use infocard_protocol::endpoint::Route;
use infocard_protocol::fault::Subcode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

const BUCKETS: [f64; 12] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0];

pub(super) type Labels = Vec<(&'static str, String)>;

pub struct Metrics {
    tokens: Family<Labels, Counter>,
    faults: Family<Labels, Counter>,
    seconds: Family<Labels, Histogram, fn() -> Histogram>,
    turned_away: Family<Labels, Counter>,
    pub connections: Gauge,
    pub requests: Gauge,
}

/// One endpoint's series, looked up once so that a token costs no lookup.
#[derive(Clone)]
pub struct Meter {
    route: Route,
    tokens: Counter,
    seconds: Histogram,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            tokens: Family::default(),
            faults: Family::default(),
            seconds: Family::new_with_constructor(|| Histogram::new(BUCKETS)),
            turned_away: Family::default(),
            connections: Gauge::default(),
            requests: Gauge::default(),
        }
    }
}

impl Metrics {
    pub fn meter(&self, route: Route) -> Meter {
        let labels = vec![("endpoint", route.to_string())];
        Meter {
            route,
            tokens: self.tokens.get_or_create_owned(&labels),
            seconds: self.seconds.get_or_create_owned(&labels),
        }
    }

    pub fn answered(&self, meter: &Meter, fault: Option<Subcode>, took: Duration) {
        meter.seconds.observe(took.as_secs_f64());
        match fault {
            None => meter.tokens.inc(),
            Some(fault) => {
                self.faults.get_or_create(&vec![("endpoint", meter.route.to_string()), ("fault", fault.name())]).inc()
            }
        };
    }

    /// Counts what is turned away at a limit.
    pub fn turned_away(&self, limit: &'static str) -> Counter {
        self.turned_away.get_or_create_owned(&vec![("limit", limit.into())])
    }

    pub(super) fn register(&self, registry: &mut Registry) {
        registry.register("tokens", "Tokens issued", self.tokens.clone());
        registry.register("faults", "Token requests that got a fault", self.faults.clone());
        registry.register("request_duration_seconds", "From a whole token request to its answer", self.seconds.clone());
        registry.register("turned_away", "Connections and requests turned away at a limit", self.turned_away.clone());
        registry.register("connections", "Open connections", self.connections.clone());
        registry.register("requests", "Requests in progress", self.requests.clone());
    }
}

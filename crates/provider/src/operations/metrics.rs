//! What a node counts, for Prometheus. Every label's value comes from a fixed list.

use std::sync::Arc;
use std::time::{Duration, Instant};

use infocard_protocol::endpoint::Route;
use infocard_protocol::fault::Subcode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::Provider;
use crate::keys::self_test;
use crate::model::{Configuration, Error, KeyState, KeyUse};
use crate::store::DATABASE_TIMEOUT;

const BUCKETS: [f64; 12] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0];

type Labels = Vec<(&'static str, String)>;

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
}

impl Provider {
    /// Whether the database answers, with keys that this node can open and that any HSM signs with.
    pub async fn check_ready(&self) -> Result<(), Error> {
        let config = self.config_in_time().await?;
        if self.settings.pkcs11.module.is_some() {
            self_test(&config.keys.signing.key, KeyUse::Signing)?;
        }
        Ok(())
    }

    async fn config_in_time(&self) -> Result<Arc<Configuration>, Error> {
        let config = tokio::time::timeout(DATABASE_TIMEOUT, self.config()).await;
        config.unwrap_or_else(|_| Err(Error::unavailable("the database does not answer")))
    }

    /// In the OpenMetrics text format.
    pub async fn metrics_text(&self) -> Result<String, Error> {
        let (metrics, mut registry) = (&self.metrics, Registry::with_prefix("infocard"));
        registry.register("tokens", "Tokens issued", metrics.tokens.clone());
        registry.register("faults", "Token requests that got a fault", metrics.faults.clone());
        registry.register(
            "request_duration_seconds",
            "From a whole token request to its answer",
            metrics.seconds.clone(),
        );
        registry.register(
            "turned_away",
            "Connections and requests turned away at a limit",
            metrics.turned_away.clone(),
        );
        registry.register("password_hashes", "Argon2id hashes worked out", self.hashing.finished());
        registry.register("connections", "Open connections", metrics.connections.clone());
        registry.register("requests", "Requests in progress", metrics.requests.clone());

        let (in_use, asked) = (self.store.connections_in_use(), Instant::now());
        let (up, pool) = (self.config_in_time().await.is_ok(), self.hashing.load());
        for (name, help, value) in [
            ("database_up", "Whether the database answered just now", f64::from(u8::from(up))),
            ("database_probe_seconds", "How long that took", asked.elapsed().as_secs_f64()),
            ("database_connections", "Database connections in use", in_use as f64),
            ("password_workers", "Passwords that can be hashed at once", pool.workers as f64),
            ("password_workers_busy", "Passwords being hashed", pool.busy as f64),
            ("password_queue", "Passwords waiting or being checked", pool.queued as f64),
            ("password_queue_capacity", "The most passwords that may wait or be checked", pool.capacity as f64),
        ] {
            registry.register(name, help, ConstGauge::new(value));
        }
        registry.register("expiry_timestamp_seconds", "When a certificate or the first CRL runs out", self.expiries());

        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry)
            .map_err(|_| Error::unavailable("cannot encode the metrics"))?;
        Ok(text)
    }

    fn expiries(&self) -> Family<Labels, Gauge> {
        let view = self.last_view();
        let keys = view.config.keys.all.iter().filter(|key| key.state == KeyState::Active);
        let keys = keys.map(|key| (key.purpose.name(), key.certificate.not_after()));
        let tls = self.settings.uses_tls_files().then(|| Some(self.tls().ok()?.chain.first()?.not_after())).flatten();
        let crl = self.authorities().ok().and_then(|own| own.stale_at.iter().map(|(_, time)| *time).min());
        let expiries = Family::<Labels, Gauge>::default();
        for (of, time) in keys.chain(tls.map(|time| ("tls", time))).chain(crl.map(|time| ("crl", time))) {
            expiries.get_or_create(&vec![("of", of.into())]).set(time.as_second());
        }
        expiries
    }
}

//! The dashboard's figures.

use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use crate::Provider;
use crate::model::settings::days;
use crate::model::{Configuration, Error, Event, KeyState, Template, User, WARNING_DAYS};

pub struct Activity {
    pub from: Timestamp,
    pub tokens: u64,
    /// Refused token requests and sign-ins.
    pub failures: u64,
}

pub struct Expiry {
    /// Such as `The signing certificate`.
    pub what: String,
    pub expires: Timestamp,
}

impl Provider {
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

    /// Those that are not revoked.
    pub async fn count_cards(&self, template: Option<&Template>) -> Result<u64, Error> {
        self.store.connect().await?.count_cards(template.map(|one| one.id.as_str())).await
    }

    /// As many as [`Self::cards`] has in all.
    pub async fn count_issued(&self, user: Option<&User>, template: Option<&Template>) -> Result<u64, Error> {
        let (user, template) = (user.map(|one| one.id.as_str()), template.map(|one| one.id.as_str()));
        self.store.connect().await?.count_issued(user, template).await
    }

    /// The certificates in use that have expired or soon will, the most urgent first.
    pub fn expiring_certificates(&self, config: &Configuration, now: Timestamp) -> Vec<Expiry> {
        let own = config.keys.all.iter().filter(|key| key.state == KeyState::Active);
        let own = own.map(|key| (format!("The {} certificate", key.purpose), key.certificate.not_after()));
        let tls = self.tls().ok().filter(|_| !self.settings.tls.offloaded);
        let tls = tls.and_then(|tls| Some(("The TLS certificate".to_owned(), tls.chain.first()?.not_after())));
        let parties = config.relying_parties.all.iter().filter_map(|party| {
            Some((format!("The certificate of {}", party.uri), party.certificate.as_ref()?.not_after()))
        });
        let issuers = config.issuers.iter().filter_map(|issuer| {
            let last = issuer.certificates.iter().map(|one| one.not_after()).max()?;
            Some((format!("The certificate of the issuer {}", issuer.uri), last))
        });
        let soon =
            own.chain(tls).chain(parties).chain(issuers).filter(|(_, end)| *end < later(now, days(WARNING_DAYS)));
        let mut soon: Vec<_> = soon.map(|(what, expires)| Expiry { what, expires }).collect();
        soon.sort_by_key(|one| one.expires);
        soon
    }
}

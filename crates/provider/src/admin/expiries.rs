//! The certificates that an administrator must soon replace.

use std::sync::Arc;

use infocard_protocol::later;
use jiff::Timestamp;

use crate::keys::ServerKeys;
use crate::model::settings::{Settings, days};
use crate::model::{Configuration, KeyState, WARNING_DAYS};

pub struct Expiry {
    /// Such as `The signing certificate`.
    pub what: String,
    pub expires: Timestamp,
}

pub struct Expiries {
    pub(super) settings: Arc<Settings>,
    pub(super) server_keys: Arc<ServerKeys>,
}

impl Expiries {
    /// The certificates in use that have expired or soon will, the most urgent first.
    pub fn soon(&self, config: &Configuration, now: Timestamp) -> Vec<Expiry> {
        let own = config.keys.all.iter().filter(|key| key.state == KeyState::Active);
        let own = own.map(|key| (format!("The {} certificate", key.purpose), key.certificate.not_after()));
        let tls = self.server_keys.tls().ok().filter(|_| !self.settings.tls.offloaded);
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

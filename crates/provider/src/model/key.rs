//! The provider's signing and encryption keys. Each is first next, then active, then retired.

use infocard_protocol::crypto::{Certificate, Identity, PrivateKey};
use infocard_protocol::named;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::error::Error;
use super::secret::Sealed;
use super::settings::Settings;

pub(crate) const KEY_BITS: u32 = 2048;

pub(crate) const CERTIFICATE_DAYS: i64 = 3 * 365;

/// How long before a certificate ends `doctor` and the dashboard warn of it.
pub(crate) const WARNING_DAYS: i64 = 30;

named!(KeyUse {
    Signing = "signing",
    Encryption = "encryption",
    /// The root that `init` made, which certifies the others.
    #[value(hide = true)]
    Authority = "authority"
});

named!(KeyState { Active = "active", Next = "next", Retired = "retired" });

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredKey {
    /// The certificate's fingerprint.
    pub id: String,
    pub purpose: KeyUse,
    pub state: KeyState,
    /// When it came into that state.
    pub since: Timestamp,
    pub certificate: Certificate,
    pub issuers: Vec<Certificate>,
    /// None for a key in the HSM.
    pub(crate) private_key: Option<Sealed>,
}

impl StoredKey {
    /// False for a key that was retired longer ago than the grace period.
    pub fn is_in_use(&self, settings: &Settings, now: Timestamp) -> bool {
        self.state != KeyState::Retired || settings.keys.is_in_grace(self.since, now)
    }

    pub fn is_in_hsm(&self) -> bool {
        self.private_key.is_none()
    }
}

pub struct KeyRing {
    /// The active ones first.
    pub all: Vec<StoredKey>,
    pub signing: Identity,
    pub encryption: Certificate,
    /// Each encryption key, with the time at which it was retired.
    pub(crate) decryption: Vec<(PrivateKey, Option<Timestamp>)>,
}

impl KeyRing {
    /// `open` gives a stored key's private half.
    pub(crate) fn new(
        mut all: Vec<StoredKey>,
        open: impl Fn(&StoredKey) -> Result<Identity, Error>,
    ) -> Result<Self, Error> {
        all.sort_by_key(|key| (key.purpose, key.state, std::cmp::Reverse(key.since)));
        let active = |purpose| {
            find(&all, purpose, KeyState::Active)
                .ok_or_else(|| Error::unavailable(format!("there is no active {purpose} key")))
        };
        let decryption = all.iter().filter(|key| key.purpose == KeyUse::Encryption);
        let decryption =
            decryption.map(|key| Ok((open(key)?.key, (key.state == KeyState::Retired).then_some(key.since))));
        Ok(Self {
            signing: open(active(KeyUse::Signing)?)?,
            encryption: active(KeyUse::Encryption)?.certificate.clone(),
            decryption: decryption.collect::<Result<_, Error>>()?,
            all,
        })
    }

    pub fn get(&self, purpose: KeyUse, state: KeyState) -> Result<&StoredKey, Error> {
        find(&self.all, purpose, state).ok_or_else(|| {
            Error::not_found(format!("there is no {state} {purpose} key"))
                .hint(format!("make the next one with: infocard key rotate {purpose}"))
        })
    }
}

fn find(keys: &[StoredKey], purpose: KeyUse, state: KeyState) -> Option<&StoredKey> {
    keys.iter().find(|key| key.purpose == purpose && key.state == state)
}

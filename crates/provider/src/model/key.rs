//! The provider's signing and encryption keys. Each is first next, then active, then retired.

use std::sync::Arc;

use infocard_protocol::crypto::{Certificate, Identity, PrivateKey};
use infocard_protocol::named;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::clock;
use super::error::Error;
use super::secret::Sealed;
use crate::keys::{Hsm, MasterKey};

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

#[derive(Clone, Serialize, Deserialize)]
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
    pub(crate) fn new(
        identity: &Identity,
        purpose: KeyUse,
        state: KeyState,
        master_key: &MasterKey,
    ) -> Result<Self, Error> {
        let id = identity.certificate.fingerprint();
        let seal = || Sealed::new(master_key, &id, &identity.key.to_der()?);
        let private_key = (!identity.key.is_in_hsm()).then(seal).transpose()?;
        let (certificate, issuers) = (identity.certificate.clone(), identity.issuers.clone());
        Ok(Self { id, purpose, state, since: clock::now(), certificate, issuers, private_key })
    }

    pub fn is_in_hsm(&self) -> bool {
        self.private_key.is_none()
    }

    pub(crate) fn open(&self, master_key: &MasterKey, hsm: &Arc<Hsm>) -> Result<Identity, Error> {
        let key = match &self.private_key {
            Some(sealed) => PrivateKey::from_der(&sealed.open(master_key, &self.id)?)?,
            None => PrivateKey::in_hsm(hsm.clone(), self.certificate.key()?.clone()),
        };
        Ok(Identity { key, certificate: self.certificate.clone(), issuers: self.issuers.clone() })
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
    pub(crate) fn open(mut all: Vec<StoredKey>, master_key: &MasterKey, hsm: &Arc<Hsm>) -> Result<Self, Error> {
        all.sort_by_key(|key| (key.purpose, key.state, std::cmp::Reverse(key.since)));
        let active = |purpose| {
            find(&all, purpose, KeyState::Active)
                .ok_or_else(|| Error::unavailable(format!("there is no active {purpose} key")))
        };
        let decryption = all.iter().filter(|key| key.purpose == KeyUse::Encryption);
        let decryption = decryption
            .map(|key| Ok((key.open(master_key, hsm)?.key, (key.state == KeyState::Retired).then_some(key.since))));
        Ok(Self {
            signing: active(KeyUse::Signing)?.open(master_key, hsm)?,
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

//! Everything small that issuance needs, read from the database as a whole and ready for use.

use std::sync::Arc;

use infocard_protocol::crypto::{self, Hsm, MasterKey, Secret};
use infocard_protocol::saml::TrustedIssuer;
use serde::{Deserialize, Serialize};

use super::Error;
use super::api_tokens::StoredApiToken;
use super::catalog::Catalog;
use super::issuers::Issuer;
use super::keys::KeyRing;
use super::relying_parties::RelyingParties;
use super::store::{Record, Records};
use super::templates::Template;

pub struct Setup {
    pub templates: Vec<Template>,
    pub relying_parties: RelyingParties,
    pub issuers: Vec<Issuer>,
    pub catalog: Catalog,
    pub keys: KeyRing,
    pub(super) api_tokens: Vec<StoredApiToken>,
    pub(super) trusted_issuers: Vec<TrustedIssuer>,
    /// Every PPID follows from it, so it never changes.
    pub(super) ppid_secret: Secret,
    /// For keyed hashes of things that are stored but must not be readable.
    pub(super) hashing_secret: Secret,
}

impl Setup {
    pub(super) fn read(records: &Records, master_key: &MasterKey, hsm: &Arc<Hsm>) -> Result<Self, Error> {
        let secret = |name: &str| StoredSecret::open(records, name, master_key);
        let issuers: Vec<Issuer> = records.of()?;
        Ok(Self {
            ppid_secret: secret(StoredSecret::PPID)?,
            hashing_secret: secret(StoredSecret::HASHING)?,
            api_tokens: records.of()?,
            templates: records.of()?,
            relying_parties: RelyingParties::new(records.of()?),
            trusted_issuers: issuers.iter().map(Issuer::trusted).collect(),
            issuers,
            catalog: Catalog::new(records.of()?),
            keys: KeyRing::open(records.of()?, master_key, hsm)?,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSecret {
    name: String,
    value: Sealed,
}

impl StoredSecret {
    pub const PPID: &str = "ppid";
    pub const HASHING: &str = "hashing";

    pub fn open(records: &Records, name: &str, master_key: &MasterKey) -> Result<Secret, Error> {
        match records.of::<Self>()?.iter().find(|secret| secret.name == name) {
            Some(secret) => secret.value.open(master_key, name),
            None => Err(Error::unavailable("the database holds no provider").hint("check the setting `database`")),
        }
    }

    pub fn generate(name: &str, master_key: &MasterKey) -> Result<Self, Error> {
        Ok(Self { name: name.into(), value: Sealed::new(master_key, name, &crypto::random(32)?)? })
    }
}

impl Record for StoredSecret {
    const KIND: &str = "secret";

    fn key(&self) -> &str {
        &self.name
    }
}

/// A secret as the database holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sealed(#[serde(with = "hex")] Vec<u8>);

impl Sealed {
    pub fn new(master_key: &MasterKey, label: &str, secret: &[u8]) -> Result<Self, Error> {
        Ok(Self(master_key.seal(label, secret)?))
    }

    pub fn open(&self, master_key: &MasterKey, label: &str) -> Result<Secret, Error> {
        master_key.open(label, &self.0).map_err(|_| {
            Error::unavailable("certs/master.key does not open the secrets in this database")
                .hint("copy that file from a node that works, or from a backup")
        })
    }
}

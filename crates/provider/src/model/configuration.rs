//! Everything small that issuance needs, read from the database as a whole and ready for use.

use std::sync::Arc;

use infocard_protocol::crypto::Secret;
use infocard_protocol::saml::TrustedIssuer;
use infocard_protocol::xml::quoted;

use super::api_token::StoredApiToken;
use super::catalog::Catalog;
use super::error::Error;
use super::issuer::Issuer;
use super::key::KeyRing;
use super::names::name_key;
use super::relying_party::RelyingParties;
use super::secret::StoredSecret;
use super::template::Template;
use crate::keys::{Hsm, MasterKey};
use crate::store::Records;

pub struct Configuration {
    pub templates: Vec<Template>,
    pub relying_parties: RelyingParties,
    pub issuers: Vec<Issuer>,
    pub catalog: Catalog,
    pub keys: KeyRing,
    pub(crate) api_tokens: Vec<StoredApiToken>,
    pub(crate) trusted_issuers: Vec<TrustedIssuer>,
    /// Every PPID follows from it, so it never changes.
    pub(crate) ppid_secret: Secret,
    /// For keyed hashes of things that are stored but must not be readable.
    pub(crate) hashing_secret: Secret,
}

impl Configuration {
    pub(crate) fn read(records: &Records, master_key: &MasterKey, hsm: &Arc<Hsm>) -> Result<Self, Error> {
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

impl Configuration {
    pub fn template(&self, name: &str) -> Result<&Template, Error> {
        self.templates.iter().find(|template| name_key(&template.name) == name_key(name)).ok_or_else(|| {
            Error::not_found(format!("there is no template {}", quoted(name)))
                .hint("see them all with: infocard template list")
        })
    }

    pub fn template_with_id(&self, id: &str) -> Option<&Template> {
        self.templates.iter().find(|template| template.id == id)
    }
}

impl Configuration {
    pub fn issuer(&self, uri: &str) -> Result<&Issuer, Error> {
        self.issuers.iter().find(|issuer| issuer.uri == uri).ok_or_else(|| {
            Error::not_found(format!("there is no issuer {}", quoted(uri)))
                .hint("see them all with: infocard issuer list")
        })
    }
}

//! What administrators have configured, apart from users and cards. It is small, so it is read as a whole.

use infocard_protocol::crypto::Secret;
use infocard_protocol::saml::TrustedIssuer;
use infocard_protocol::xml::quoted;

use super::api_token::StoredApiToken;
use super::catalog::Catalog;
use super::error::Error;
use super::issuer::Issuer;
use super::key::KeyRing;
use super::names::name_key;
use super::relying_party::Registrations;
use super::template::Template;

pub struct Configuration {
    pub templates: Vec<Template>,
    pub relying_parties: Registrations,
    pub issuers: Vec<Issuer>,
    pub catalog: Catalog,
    pub keys: KeyRing,
    pub(crate) api_tokens: Vec<StoredApiToken>,
    pub trusted_issuers: Vec<TrustedIssuer>,
    /// Every PPID follows from it, so it never changes.
    pub(crate) ppid_secret: Secret,
    /// For keyed hashes of things that are stored but must not be readable.
    pub(crate) hashing_secret: Secret,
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

    pub fn issuer(&self, uri: &str) -> Result<&Issuer, Error> {
        self.issuers.iter().find(|issuer| issuer.uri == uri).ok_or_else(|| {
            Error::not_found(format!("there is no issuer {}", quoted(uri)))
                .hint("see them all with: infocard issuer list")
        })
    }

    /// Whether both decrypt with the same keys and trust the same issuers.
    pub fn has_same_keys_as(&self, other: &Self) -> bool {
        self.keys.all == other.keys.all && self.issuers == other.issuers
    }
}

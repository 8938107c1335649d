//! What issuance answers to a request.

use std::sync::Arc;

use infocard_protocol::crypto::{Certificate, Cipher, Hash, PublicKey, Secret};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::{ProxyRestriction, TokenType};
use jiff::Timestamp;

use super::release::Released;
use crate::authentication::Authentication;
use crate::model::{Catalog, Configuration, Reason, Refusal, Template};

#[must_use]
pub enum Decision<G> {
    Grant(G),
    /// The user may get in, but must authenticate further.
    StepUp(StepUp),
    Deny(Refusal),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepUp {
    /// The relying party does not take this kind of credential.
    OtherCredential { refused: CredentialKind },
    /// The user has an authenticator, and must type its code.
    Code,
    /// The user must first set up an authenticator.
    Enrolment,
}

/// A token that may be issued. Only this module can build one.
pub struct Grant<'a> {
    pub(super) who: &'a Authentication,
    pub(super) config: Arc<Configuration>,
    /// None without a card.
    pub(super) template_id: Option<String>,
    pub(super) audience: Option<&'a str>,
    /// Whom the token is encrypted to.
    pub(super) recipient: Option<Certificate>,
    pub(super) token_type: TokenType,
    pub(super) signature: Hash,
    pub(super) encryption: Cipher,
    pub(super) key: GrantedKey<'a>,
    pub(super) issued: Timestamp,
    pub(super) expires: Timestamp,
    pub(super) proxy: Option<ProxyRestriction>,
    pub(super) released: Released,
}

pub(super) enum GrantedKey<'a> {
    None,
    Public(&'a PublicKey),
    Symmetric { key: &'a Secret, wrap_for: Certificate },
}

impl<G> Decision<G> {
    /// For a front end that cannot ask the user for more.
    pub fn granted(self) -> Result<G, Refusal> {
        let cause = match self {
            Self::Grant(grant) => return Ok(grant),
            Self::Deny(refusal) => return Err(refusal),
            Self::StepUp(StepUp::OtherCredential { refused }) => {
                format!("this relying party takes no token that rests on a {refused} credential")
            }
            Self::StepUp(StepUp::Code | StepUp::Enrolment) => "a one-time code is needed too".into(),
        };
        Err(Refusal::new(Reason::NotAdmitted, cause))
    }
}

impl Grant<'_> {
    pub fn released(&self) -> &Released {
        &self.released
    }

    pub fn catalog(&self) -> &Catalog {
        &self.config.catalog
    }

    /// That of the card, if the request named one.
    pub fn template(&self) -> Option<&Template> {
        self.config.template_with_id(self.template_id.as_deref()?)
    }
}

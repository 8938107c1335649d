//! A link ties a certificate, a Kerberos principal or a self-issued card to one user.

use infocard_protocol::crypto::Certificate;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::ValidAssertion;
use infocard_protocol::site::site_specific_id;
use infocard_protocol::xml::{base64, parse_base64};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::error::Error;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Link {
    pub user_id: String,
    #[serde(flatten)]
    pub credential: LinkedCredential,
    /// What the user had signed in with when making this link. The linked credential counts as no stronger than that.
    /// None if an admin made the link.
    pub vouched_by: Option<CredentialKind>,
    pub created: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum LinkedCredential {
    Certificate {
        certificate: Certificate,
    },
    Kerberos {
        principal: String,
    },
    /// `ppid` is in base64, and `key` is the signing key's fingerprint. A token must match both.
    SelfIssued {
        ppid: String,
        key: String,
    },
}

impl LinkedCredential {
    pub(crate) fn of_token(token: &ValidAssertion) -> Result<Self, Error> {
        let ppid = token.ppid().and_then(parse_base64).filter(|ppid| !ppid.is_empty());
        let ppid =
            ppid.ok_or_else(|| Error::invalid("the self-issued token has no privatepersonalidentifier claim"))?;
        Ok(Self::SelfIssued { ppid: base64(ppid), key: token.signer().fingerprint() })
    }

    pub fn kind(&self) -> CredentialKind {
        match self {
            Self::Certificate { .. } => CredentialKind::Certificate,
            Self::Kerberos { .. } => CredentialKind::Kerberos,
            Self::SelfIssued { .. } => CredentialKind::SelfIssued,
        }
    }

    /// Unique among all users' links of its kind.
    pub fn identifier(&self) -> String {
        match self {
            Self::Certificate { certificate } => certificate.fingerprint(),
            Self::Kerberos { principal } => principal.clone(),
            Self::SelfIssued { key, .. } => key.clone(),
        }
    }

    /// Its key's fingerprint. Several certificates may share one key, but only within one user's links.
    pub(crate) fn key(&self) -> Option<String> {
        match self {
            Self::Certificate { certificate } => certificate.key().ok().map(|key| key.fingerprint()),
            Self::Kerberos { .. } => None,
            Self::SelfIssued { key, .. } => Some(key.clone()),
        }
    }

    /// For a person to recognise it by.
    pub fn label(&self) -> String {
        match self {
            Self::Certificate { certificate } => {
                format!("{}, until {}", certificate.subject(), certificate.not_after().strftime("%F"))
            }
            Self::Kerberos { principal } => principal.clone(),
            Self::SelfIssued { ppid, .. } => site_specific_id(ppid).unwrap_or_default(),
        }
    }
}

//! Links a certificate, a Kerberos principal or a self-issued card to one user.

use infocard_protocol::crypto::Certificate;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::ValidAssertion;
use infocard_protocol::site::site_specific_id;
use infocard_protocol::xml::{base64, parse_base64, quoted};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::certificates::check_purposes;
use super::users::User;
use super::{Actor, Error, Provider};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Link {
    pub user_id: String,
    #[serde(flatten)]
    pub credential: Linked,
    /// The credential with which the user made this link, which it can never outrank. None if an admin made it.
    pub vouched_by: Option<CredentialKind>,
    pub created: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Linked {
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

impl Linked {
    pub(super) fn of_token(token: &ValidAssertion) -> Result<Self, Error> {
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
    pub(super) fn key(&self) -> Option<String> {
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

impl Provider {
    pub async fn links(&self, user: &User) -> Result<Vec<Link>, Error> {
        self.store.connect().await?.links_of(&user.id).await
    }

    pub async fn link(
        &self,
        actor: &Actor,
        name: &str,
        credential: Linked,
        vouched_by: Option<CredentialKind>,
    ) -> Result<Link, Error> {
        self.check_linkable(&credential)?;
        let mut change = self.begin(actor, "user.link").await?;
        let user = change.user(name).await?;
        if change.store.links_with_key(credential.key()).await?.iter().any(|other| other.user_id != user.id) {
            return Err(Error::conflict("this credential's key is linked to another user"));
        }
        match change.store.link(credential.kind(), &credential.identifier()).await? {
            Some(other) if other.user_id != user.id => {
                return Err(Error::conflict(format!(
                    "this {} credential is linked to another user",
                    credential.kind()
                )));
            }
            // Linking again must not lower what an admin vouched for.
            Some(same) if same.vouched_by.is_none() && same.credential == credential => return Ok(same),
            _ => {}
        }
        let link = Link { user_id: user.id, credential, vouched_by, created: super::now() };
        change.store.save_link(&link).await?;
        change.commit(&format!("{} {}", link.credential.kind(), link.credential.identifier())).await?;
        Ok(link)
    }

    /// `which` is a link's identifier or its label.
    pub async fn unlink(&self, actor: &Actor, name: &str, which: &str) -> Result<Link, Error> {
        let mut change = self.begin(actor, "user.unlink").await?;
        let user = change.user(name).await?;
        let links = change.store.links_of(&user.id).await?;
        let link =
            links.into_iter().find(|link| link.credential.identifier() == which || link.credential.label() == which);
        let link = link.ok_or_else(|| {
            let hint = format!("see the links with: infocard user show {}", user.name);
            Error::not_found(format!("{} has no link {}", user.name, quoted(which))).hint(hint)
        })?;
        change.store.remove_link(&link).await?;
        change.commit(&format!("{} {}", link.credential.kind(), link.credential.identifier())).await?;
        Ok(link)
    }

    fn check_linkable(&self, credential: &Linked) -> Result<(), Error> {
        match credential {
            Linked::Certificate { certificate } => {
                self.limits.keys.check(certificate.key()?)?;
                check_purposes(certificate)
            }
            Linked::Kerberos { principal } => {
                let whole =
                    principal.rsplit_once('@').is_some_and(|(name, realm)| !name.is_empty() && !realm.is_empty());
                if whole && principal.trim() == principal && !principal.contains(char::is_control) {
                    return Ok(());
                }
                Err(Error::invalid(format!("{} is no whole principal: write NAME@REALM", quoted(principal)))
                    .field("principal"))
            }
            Linked::SelfIssued { .. } => Ok(()),
        }
    }
}

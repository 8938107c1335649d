//! Links credentials to users, and unlinks them.

use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use crate::authentication::{PostedTokens, Sender, check_purposes};
use crate::model::settings::Settings;
use crate::model::{Actor, Error, Link, LinkedCredential, User, clock};
use crate::store::{Changes, Store};

#[derive(Clone)]
pub struct Links {
    pub(super) settings: Arc<Settings>,
    pub(super) store: Store,
    pub(super) changes: Changes,
    pub(super) posted_tokens: Arc<PostedTokens>,
}

impl Links {
    pub async fn of(&self, user: &User) -> Result<Vec<Link>, Error> {
        self.store.connect().await?.links_of(&user.id).await
    }

    pub async fn add(
        &self,
        actor: &Actor,
        name: &str,
        credential: LinkedCredential,
        vouched_by: Option<CredentialKind>,
    ) -> Result<Link, Error> {
        self.check_linkable(&credential)?;
        let mut change = self.changes.begin(actor, "user.link").await?;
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
        let link = Link { user_id: user.id, credential, vouched_by, created: clock::now() };
        change.store.save_link(&link).await?;
        change.commit(&format!("{} {}", link.credential.kind(), link.credential.identifier())).await?;
        Ok(link)
    }

    /// `which` is a link's identifier or its label.
    pub async fn remove(&self, actor: &Actor, name: &str, which: &str) -> Result<Link, Error> {
        let mut change = self.changes.begin(actor, "user.unlink").await?;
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

    fn check_linkable(&self, credential: &LinkedCredential) -> Result<(), Error> {
        match credential {
            LinkedCredential::Certificate { certificate } => {
                self.settings.protocol_limits().keys.check(certificate.key()?)?;
                check_purposes(certificate)
            }
            LinkedCredential::Kerberos { principal } => {
                let whole =
                    principal.rsplit_once('@').is_some_and(|(name, realm)| !name.is_empty() && !realm.is_empty());
                if whole && principal.trim() == principal && !principal.contains(char::is_control) {
                    return Ok(());
                }
                Err(Error::invalid(format!("{} is no whole principal: write NAME@REALM", quoted(principal)))
                    .field("principal"))
            }
            LinkedCredential::SelfIssued { .. } => Ok(()),
        }
    }

    /// What a current self-issued token for this provider would link.
    pub async fn read_enrolment(&self, actor: &Actor, token: &[u8], now: Timestamp) -> Result<LinkedCredential, Error> {
        let token = self.posted_tokens.verify(token, Sender::Administrator(actor), now).await??;
        let credential = LinkedCredential::of_token(&token)?;
        // Any other token may be posted again, for example to remove the link.
        if token.one_use_key().is_some() {
            self.posted_tokens.use_up(&token).await?;
        }
        Ok(credential)
    }
}

//! Lets users link their own certificates and self-issued cards.

use std::sync::Arc;

use infocard_protocol::crypto::{Hash, read_certificate};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::xml::parse_base64;

use super::links::Links;
use super::users::Users;
use crate::authentication::{FormCredentials, PostedTokens, Sender, UserCertificates};
use crate::model::{Configuration, Error, Link, LinkedCredential, RequestContext, password_version};
use crate::sessions::Session;
use crate::store::Cache;

/// Shows that the user holds what they want to link.
pub enum ProofOfPossession<'a> {
    SelfIssued {
        token: &'a [u8],
    },
    /// The signature is over [`OwnLinks::certificate_challenge`], with RSA and SHA-256, in base64.
    Certificate {
        file: &'a [u8],
        signature: &'a str,
    },
}

pub struct OwnLinks {
    pub(super) cache: Cache,
    pub(super) forms: Arc<FormCredentials>,
    pub(super) posted_tokens: Arc<PostedTokens>,
    pub(super) certificates: Arc<UserCertificates>,
    pub(super) users: Users,
    pub(super) links: Links,
}

impl OwnLinks {
    /// What the user signs with a certificate's key. It is good in this session only.
    pub fn certificate_challenge(&self, config: &Configuration, session: &Session) -> String {
        let mac = Hash::Sha256.hmac(&config.hashing_secret, &[b"challenge ", session.stored.digest.as_bytes()]);
        format!("link-my-certificate-{}", hex::encode(mac.get(..16).unwrap_or_default()))
    }

    /// The user proves who they are with their password. So the link never counts for more than a password, and ends
    /// when the password is changed.
    pub async fn add(
        &self,
        session: &Session,
        password: &str,
        proof: ProofOfPossession<'_>,
        context: RequestContext,
    ) -> Result<Link, Error> {
        self.forms.confirm_password(&session.user, password, context).await.map_err(|error| error.field("password"))?;
        let credential = match proof {
            ProofOfPossession::SelfIssued { token } => {
                self.held_card(session, token, context).await.map_err(|error| error.field("token"))
            }
            ProofOfPossession::Certificate { file, signature } => {
                self.held_certificate(session, file, signature, context).await
            }
        }?;
        let (actor, name) = (session.actor(context), &session.user.name);
        let link = self.links.add(&actor, name, credential, Some(CredentialKind::Password)).await?;
        // A password reset since the check would not have removed this link, so refuse it.
        if link.vouched_by.is_some()
            && password_version(&self.users.get(name).await?) != password_version(&session.user)
        {
            self.links.remove(&actor, name, &link.credential.identifier()).await?;
            return Err(Error::conflict("your password was changed meanwhile; sign in again"));
        }
        Ok(link)
    }

    /// What an administrator linked stays.
    pub async fn remove(&self, session: &Session, identifier: &str, context: RequestContext) -> Result<Link, Error> {
        let links = self.links.of(&session.user).await?;
        if !links.iter().any(|link| link.vouched_by.is_some() && link.credential.identifier() == identifier) {
            return Err(Error::not_found("you have made no such link"));
        }
        self.links.remove(&session.actor(context), &session.user.name, identifier).await
    }

    /// Uses the token up. Otherwise the bearer token that linked a card could be posted again to sign in.
    async fn held_card(
        &self,
        session: &Session,
        token: &[u8],
        context: RequestContext,
    ) -> Result<LinkedCredential, Error> {
        let sender = Sender::Visitor(Some(&session.user), context.address);
        let token = self.posted_tokens.verify(token, sender, context.now).await??;
        let credential = LinkedCredential::of_token(&token)?;
        self.posted_tokens.use_up(&token).await?;
        Ok(credential)
    }

    async fn held_certificate(
        &self,
        session: &Session,
        file: &[u8],
        signature: &str,
        context: RequestContext,
    ) -> Result<LinkedCredential, Error> {
        let refuse = |error: Error| error.field("certificate");
        let certificate = read_certificate(file).map_err(|cause| refuse(cause.into()))?;
        self.certificates.check(&certificate, context.now).map_err(refuse)?;
        let challenge = self.certificate_challenge(&*self.cache.config().await?, session);
        let key = certificate.key().map_err(|cause| refuse(cause.into()))?;
        if !parse_base64(signature)
            .is_some_and(|signature| key.verifies(Hash::Sha256, challenge.as_bytes(), &signature))
        {
            let cause = "this is not the signature of the text on this page with the certificate's key";
            return Err(Error::invalid(cause).field("signature"));
        }
        Ok(LinkedCredential::Certificate { certificate })
    }
}

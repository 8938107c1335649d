//! What a signed-in user may do, and only to what is their own.

use infocard_protocol::crypto::{Hash, read_certificate};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::xml::parse_base64;

use crate::Provider;
use crate::authentication::Sender;
use crate::model::{
    CardFile, CardOrder, Configuration, Error, IssuedCard, Link, LinkedCredential, RequestContext, SignInMethod,
    Template, User, name_key, password_version,
};
use crate::sessions::Session;

/// Shows that the user holds what they want to link.
pub enum ProofOfPossession<'a> {
    SelfIssued {
        token: &'a [u8],
    },
    /// The signature is over [`Provider::certificate_challenge`], with RSA and SHA-256, in base64.
    Certificate {
        file: &'a [u8],
        signature: &'a str,
    },
}

impl Provider {
    /// The credentials with which a card of this template would work for the user.
    pub fn usable_credentials(
        &self,
        config: &Configuration,
        user: &User,
        links: &[Link],
        template: &Template,
    ) -> Vec<CredentialKind> {
        let works = |kind: &CredentialKind| self.new_card(config, user, links, template, &order_of(*kind)).is_ok();
        template.credentials.iter().copied().filter(works).collect()
    }

    pub async fn take_card(
        &self,
        session: &Session,
        template: &str,
        credential: CredentialKind,
        context: RequestContext,
    ) -> Result<CardFile, Error> {
        let mut change = self.begin_keeping_caches(&session.actor(context), "card.issue").await?;
        let (user, config) = (change.user(&session.user.name).await?, change.config.clone());
        let template = config.template(template)?;
        let mut held = change.store.cards_of(&[&user.id]).await?;
        held.retain(|card| card.template_id == template.id);
        if held.iter().any(|card| card.bars_self_service) {
            return Err(Error::conflict("an administrator revoked this card; ask one to issue or allow a new one"));
        }
        if held.iter().any(|card| card.revoked.is_none() && card.credentials() == [credential]) {
            return Err(Error::conflict("you already have this card; download it again, or revoke it if it is lost"));
        }
        self.issue_in(change, &user, template, &order_of(credential), |_| Ok(())).await
    }

    /// The user may then take a new one.
    pub async fn revoke_own_card(
        &self,
        session: &Session,
        id: &str,
        context: RequestContext,
    ) -> Result<IssuedCard, Error> {
        let card = self.own_card(session, id).await?;
        self.revoke(&session.actor(context), &card.id, false).await
    }

    /// Someone else's card is as unknown as one that does not exist.
    pub async fn own_card(&self, session: &Session, id: &str) -> Result<IssuedCard, Error> {
        let card = self.store.connect().await?.card(id).await?;
        card.filter(|card| card.user_id == session.user.id).ok_or_else(|| Error::not_found("you have no such card"))
    }

    /// Ends all the user's sessions and own links, and gives the secret of a new session. After a recovery link
    /// it needs no present password, and counts as an administrator's reset.
    pub async fn change_password(
        &self,
        session: &Session,
        present: &str,
        new: &str,
        context: RequestContext,
    ) -> Result<String, Error> {
        session.user.check_password_is_ours()?;
        let actor = session.actor(context);
        let user = if session.is_recovery() {
            self.check_chosen(&session.user, new)?;
            self.reset_password(&actor, &session.user.name, new).await?
        } else {
            self.confirm_password(session, present, context).await.map_err(|error| error.field("present"))?;
            let password = Some(self.hash_chosen(&session.user, new).await?);
            let mut change = self.begin(&actor, "user.passwd").await?;
            let before = change.user(&session.user.name).await?;
            if password_version(&before) != password_version(&session.user) {
                return Err(Error::conflict("your password was changed meanwhile; sign in again"));
            }
            let user = User { password, ..before };
            change.store.save_users(std::slice::from_ref(&user)).await?;
            change.password_changed(&user).await?;
            change.store.end_sessions_and_invitations_of(&[&user.id]).await?;
            change.commit(&user.name).await?;
            user
        };
        self.start_session(&user, SignInMethod::Password, session.stored.code_checked, context.now).await
    }

    /// The rule for a password that is chosen in the portal or through the API.
    pub fn check_chosen(&self, user: &User, password: &str) -> Result<(), Error> {
        let least = self.settings.portal.password_characters;
        let cause = if password.chars().count() < least.into() {
            format!("a password needs at least {least} characters")
        } else if name_key(password) == name_key(&user.name) {
            "a password must not be the user name".into()
        } else {
            return Ok(());
        };
        Err(Error::invalid(cause).field("password"))
    }

    pub(crate) async fn hash_chosen(&self, user: &User, password: &str) -> Result<String, Error> {
        self.check_chosen(user, password)?;
        self.hashing.hash(password).await
    }

    /// What the user signs with a certificate's key. It is good in this session only.
    pub fn certificate_challenge(&self, config: &Configuration, session: &Session) -> String {
        let mac = Hash::Sha256.hmac(&config.hashing_secret, &[b"challenge ", session.stored.digest.as_bytes()]);
        format!("link-my-certificate-{}", hex::encode(mac.get(..16).unwrap_or_default()))
    }

    /// The link rests on the password, so it never counts for more, and ends when the password is changed.
    pub async fn link_own(
        &self,
        session: &Session,
        password: &str,
        evidence: ProofOfPossession<'_>,
        context: RequestContext,
    ) -> Result<Link, Error> {
        self.confirm_password(session, password, context).await.map_err(|error| error.field("password"))?;
        let credential = match evidence {
            ProofOfPossession::SelfIssued { token } => {
                self.held_card(session, token, context).await.map_err(|error| error.field("token"))
            }
            ProofOfPossession::Certificate { file, signature } => {
                self.held_certificate(session, file, signature, context).await
            }
        }?;
        let (actor, name) = (session.actor(context), &session.user.name);
        let link = self.link(&actor, name, credential, Some(CredentialKind::Password)).await?;
        // A reset between the check of the password and the link would have missed it.
        if link.vouched_by.is_some() && password_version(&self.user(name).await?) != password_version(&session.user) {
            self.unlink(&actor, name, &link.credential.identifier()).await?;
            return Err(Error::conflict("your password was changed meanwhile; sign in again"));
        }
        Ok(link)
    }

    /// What an administrator linked stays.
    pub async fn unlink_own(
        &self,
        session: &Session,
        identifier: &str,
        context: RequestContext,
    ) -> Result<Link, Error> {
        let links = self.links(&session.user).await?;
        if !links.iter().any(|link| link.vouched_by.is_some() && link.credential.identifier() == identifier) {
            return Err(Error::not_found("you have made no such link"));
        }
        self.unlink(&session.actor(context), &session.user.name, identifier).await
    }

    pub(crate) async fn confirm_password(
        &self,
        session: &Session,
        password: &str,
        context: RequestContext,
    ) -> Result<(), Error> {
        let holder = self.password_holder(&session.user.name, password, context).await?;
        holder
            .filter(|user| user.id == session.user.id)
            .map(drop)
            .ok_or_else(|| Error::invalid("the password is wrong"))
    }

    /// The token is used up, or a bearer token that linked a card could then sign in with it.
    async fn held_card(
        &self,
        session: &Session,
        token: &[u8],
        context: RequestContext,
    ) -> Result<LinkedCredential, Error> {
        let sender = Sender::Visitor(Some(&session.user), context.address);
        let token = self.verify_posted(token, sender, context.now).await??;
        let credential = LinkedCredential::of_token(&token)?;
        self.use_up(&token).await?;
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
        self.check_certificate(&certificate, context.now).map_err(refuse)?;
        let challenge = self.certificate_challenge(&*self.config().await?, session);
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

fn order_of(credential: CredentialKind) -> CardOrder {
    CardOrder { credentials: vec![credential.into()], ..CardOrder::default() }
}

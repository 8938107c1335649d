//! Signing in with a password or a self-issued card. Each way gives the secret of a new session.

use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::{Confirmation, ValidAssertion};
use infocard_protocol::site::{Rules, Site};

use crate::Provider;
use crate::authentication::{PasswordAttempt, PasswordVerdict, Refused, Sender, THROTTLED};
use crate::model::{
    AuditEntry, Configuration, Error, ErrorKind, Event, LinkedCredential, RequestContext, SignInMethod, User,
};

impl Provider {
    pub async fn sign_in(&self, login: &str, password: &str, context: RequestContext) -> Result<String, Error> {
        let user = self.password_holder(login, password, context).await?;
        let user = user.ok_or_else(|| Error::invalid("the user name or the password is wrong"))?;
        self.admit(&user, SignInMethod::Password, context).await
    }

    /// With the bearer token that a selector posts to the sign-in page.
    pub async fn sign_in_with_card(&self, token: &[u8], context: RequestContext) -> Result<String, Error> {
        let refused = || Error::invalid("this card cannot sign you in; sign in with your password and link the card");
        let token = match self.verify_posted(token, Sender::Visitor(None, context.address), context.now).await? {
            Ok(token) => token,
            Err(Refused::Invalid(_)) => return Err(refused()),
            Err(throttled) => return Err(throttled.into()),
        };
        match self.card_holder(&token, context).await {
            Ok((user, identifier)) => self.admit(&user, SignInMethod::SelfIssued(identifier), context).await,
            Err(error) if error.kind == ErrorKind::Invalid => {
                self.record_turned_away(None, &error.message, context).await?;
                Err(refused())
            }
            Err(error) => Err(error),
        }
    }

    /// Whether a self-issued card is the same person on our pages, which a selector knows by the TLS
    /// certificate, as at the token service, which it knows by the signing certificate.
    pub fn pages_take_cards(&self, config: &Configuration) -> bool {
        let id = |chain: Vec<_>| Site::Trusted(chain).id(Rules::V15);
        !self.settings.tls.offloaded
            && self.tls().is_ok_and(|tls| id(tls.chain.clone()) == id(config.keys.signing.chain().cloned().collect()))
    }

    /// The user, if the password is right. The caller does not learn why it was not.
    pub(crate) async fn password_holder(
        &self,
        login: &str,
        password: &str,
        context: RequestContext,
    ) -> Result<Option<Arc<User>>, Error> {
        let attempt =
            PasswordAttempt { login, password, address: context.address, now: context.now, may_recall: false };
        match self.check_password(&*self.view().await?, &attempt).await? {
            PasswordVerdict::Right(user) => Ok(Some(user)),
            PasswordVerdict::Wrong { user, cause } => {
                self.record_turned_away(user.as_deref(), cause, context).await.map(|()| None)
            }
            PasswordVerdict::Throttled { user } => {
                self.record_turned_away(user.as_deref(), "too many wrong attempts", context).await?;
                Err(Error::invalid(THROTTLED))
            }
        }
    }

    async fn card_holder(&self, token: &ValidAssertion, context: RequestContext) -> Result<(User, String), Error> {
        // An enrolment token, or one from a token request, is worthless without its key. A form proves no key.
        if !matches!(token.confirmation, Confirmation::Bearer) {
            return Err(Error::invalid("the self-issued token is no bearer token"));
        }
        let credential = LinkedCredential::of_token(token)?;
        let linked_user = async || {
            let link = self.store.connect().await?.link(CredentialKind::SelfIssued, &credential.identifier()).await?;
            let link = link.filter(|link| link.credential == credential);
            link.map(|link| link.user_id).ok_or_else(|| Error::invalid("the self-issued card is linked to no user"))
        };
        let user_id = linked_user().await?;
        self.use_up(token).await?;
        let user = self.enabled_user(&user_id, context.now).await?;
        // Asking the directory may have shown a change of password, which ends the user's own links.
        linked_user().await?;
        Ok((user.ok_or_else(|| Error::invalid("the user is disabled"))?, credential.identifier()))
    }

    pub(crate) async fn admit(
        &self,
        user: &User,
        method: SignInMethod,
        context: RequestContext,
    ) -> Result<String, Error> {
        let how = match method {
            SignInMethod::Password => "with a password",
            SignInMethod::SelfIssued(_) => "with a self-issued card",
            SignInMethod::Recovery => "with a recovery link",
        };
        self.record_in_portal(Event::SignIn, Some(user), how, context).await?;
        self.start_session(user, method, false, context.now).await
    }

    pub(crate) async fn record_turned_away(
        &self,
        user: Option<&User>,
        cause: &str,
        context: RequestContext,
    ) -> Result<(), Error> {
        self.record_in_portal(Event::Refusal, user, cause, context).await
    }

    pub(crate) async fn record_in_portal(
        &self,
        event: Event,
        user: Option<&User>,
        cause: &str,
        context: RequestContext,
    ) -> Result<(), Error> {
        let mut entry = AuditEntry {
            address: Some(context.address),
            endpoint: Some("portal".into()),
            cause: Some(cause.into()),
            ..AuditEntry::new(event, context.now)
        };
        user.inspect(|user| entry.about(user));
        self.journal.record(entry.into()).await.map(drop)
    }
}

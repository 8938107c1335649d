//! Sessions. Each request checks afresh everything that its session rests on.

use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use crate::Provider;
use crate::model::settings::seconds;
use crate::model::{
    Actor, Administrator, Error, RequestContext, SignInMethod, StoredSession, User, digest, new_secret,
    password_version,
};

/// Saves a write on most requests.
const LEAST_EXTENSION: SignedDuration = SignedDuration::from_secs(30);

/// Only [`Provider::session`] makes one.
pub struct Session {
    pub user: User,
    pub stage: Stage,
    pub(crate) administrator: Option<Administrator>,
    pub(crate) stored: StoredSession,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The user has an authenticator, and has not yet typed its code.
    NeedsCode,
    /// `portal.require_totp` is set, and the administrator has no authenticator.
    NeedsAuthenticator,
    Complete,
}

impl Provider {
    /// The session that a cookie's secret stands for, if it still holds.
    pub async fn session(&self, secret: &str, now: Timestamp) -> Result<Option<Session>, Error> {
        let stored = self.store.connect().await?.bearer_secret::<StoredSession>(&digest(secret), now).await?;
        let Some(mut stored) = stored else { return Ok(None) };
        let Some(user) = self.enabled_user(&stored.user_id, now).await? else { return Ok(None) };
        if password_version(&user) != stored.password {
            return Ok(None);
        }
        let mut store = self.store.connect().await?;
        if let SignInMethod::SelfIssued(identifier) = &stored.method
            && store.link(CredentialKind::SelfIssued, identifier).await?.is_none_or(|link| link.user_id != user.id)
        {
            return Ok(None);
        }
        let expires = self.session_end(stored.started, now);
        if expires >= later(stored.expires, LEAST_EXTENSION) {
            stored.expires = expires;
            store.extend_bearer_secret(&stored).await?;
        }
        let administrator = store.administrator(&user.id).await?;
        let stage = match administrator.as_ref().map(Administrator::has_authenticator) {
            Some(true) if !stored.code_checked => Stage::NeedsCode,
            Some(false) if self.settings.portal.require_totp => Stage::NeedsAuthenticator,
            _ => Stage::Complete,
        };
        Ok(Some(Session { user, stage, administrator, stored }))
    }

    pub async fn sign_out(&self, session: &Session) -> Result<(), Error> {
        self.store.connect().await?.remove_bearer_secret(&session.stored).await.map(drop)
    }

    pub(crate) async fn enabled_user(&self, id: &str, now: Timestamp) -> Result<Option<User>, Error> {
        let Some(user) = self.store.connect().await?.user_with_id(id).await? else { return Ok(None) };
        let user = self.confirmed(user.into(), now).await?;
        Ok((!user.disabled).then(|| std::sync::Arc::unwrap_or_clone(user)))
    }

    /// Gives the secret for the cookie.
    pub(crate) async fn start_session(
        &self,
        user: &User,
        method: SignInMethod,
        code_checked: bool,
        now: Timestamp,
    ) -> Result<String, Error> {
        let secret = new_secret()?;
        let stored = StoredSession {
            digest: digest(&secret),
            user_id: user.id.clone(),
            method,
            code_checked,
            password: password_version(user),
            started: now,
            expires: self.session_end(now, now),
        };
        self.store.connect().await?.add_bearer_secret(&stored).await?;
        Ok(secret)
    }

    /// Gives the secret of a session whose code is checked, and which ends no later than this one would have.
    pub(crate) async fn continue_with_code(&self, session: &Session, now: Timestamp) -> Result<String, Error> {
        let (secret, expires) = (new_secret()?, self.session_end(session.stored.started, now));
        let stored = StoredSession { digest: digest(&secret), code_checked: true, expires, ..session.stored.clone() };
        self.store.connect().await?.add_bearer_secret(&stored).await?;
        Ok(secret)
    }

    fn session_end(&self, started: Timestamp, now: Timestamp) -> Timestamp {
        let portal = &self.settings.portal;
        later(now, seconds(portal.idle_seconds)).min(later(started, seconds(portal.session_seconds)))
    }
}

impl Session {
    pub fn is_administrator(&self) -> bool {
        self.administrator.is_some()
    }

    pub fn has_authenticator(&self) -> bool {
        self.administrator.as_ref().is_some_and(Administrator::has_authenticator)
    }

    /// Whether it began with a link from `admin recover`, which stands in for the password.
    pub fn is_recovery(&self) -> bool {
        self.stored.method == SignInMethod::Recovery
    }

    pub fn actor(&self, context: RequestContext) -> Actor {
        Actor { name: self.user.name.clone(), address: Some(context.address) }
    }
}

//! What users may do with their own password and authenticator.

use std::sync::Arc;

use infocard_protocol::crypto::{Hash, Secret};

use super::users::Users;
use crate::authentication::{Codes, FormCredentials, HashPool, Offer, matching_step, wrong_code};
use crate::model::settings::Settings;
use crate::model::{Error, RequestContext, SignInMethod, User, password_version};
use crate::sessions::{Session, Sessions};
use crate::store::{Cache, Changes};

pub struct OwnAccount {
    pub(super) settings: Arc<Settings>,
    pub(super) cache: Cache,
    pub(super) changes: Changes,
    pub(super) hashing: Arc<HashPool>,
    pub(super) forms: Arc<FormCredentials>,
    pub(super) codes: Arc<Codes>,
    pub(super) sessions: Arc<Sessions>,
    pub(super) users: Users,
}

impl OwnAccount {
    /// Ends all the user's sessions, removes the links that they made, and gives the secret of a new session. After a
    /// recovery it needs no present password, and counts as an administrator's reset.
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
            self.settings.portal.check_password(&session.user.name, new)?;
            self.users.reset_password(&actor, &session.user.name, new).await?
        } else {
            self.forms
                .confirm_password(&session.user, present, context)
                .await
                .map_err(|error| error.field("present"))?;
            self.settings.portal.check_password(&session.user.name, new)?;
            let password = Some(self.hashing.hash(new).await?);
            let mut change = self.changes.begin(&actor, "user.passwd").await?;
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
        self.sessions.start(&user, SignInMethod::Password, session.stored.code_checked, context.now).await
    }

    /// The same for as long as the session lasts, so that a mistyped code needs no new scan.
    pub async fn authenticator_offer(&self, session: &Session) -> Result<Offer, Error> {
        Ok(Offer::new(&self.offered_secret(session).await?, &self.settings.organization, &session.user.name))
    }

    /// Ends the administrator's sessions, and gives the secret of a new one. After a recovery it needs no password.
    pub async fn enrol_authenticator(
        &self,
        session: &Session,
        password: &str,
        code: &str,
        context: RequestContext,
    ) -> Result<String, Error> {
        let (secret, user) = (self.offered_secret(session).await?, &session.user);
        let step = matching_step(&secret, code, context.now).ok_or_else(wrong_code)?;
        if !session.is_recovery() {
            self.forms
                .confirm_password(&session.user, password, context)
                .await
                .map_err(|error| error.field("password"))?;
        }
        let mut change = self.changes.begin(&session.actor(context), "admin.totp.add").await?;
        change.about(user);
        let sealed = self.codes.seal(user, &secret)?;
        if !change.store.add_authenticator(&user.id, &sealed, step).await? {
            return Err(Error::conflict("only an administrator without an authenticator can add one"));
        }
        change.store.end_sessions_of(&user.id).await?;
        change.commit(&user.name).await?;
        self.sessions.continue_with_code(session, context.now).await
    }

    /// Before a change that needs the second factor. A right code is used up.
    pub async fn check_code(&self, session: &Session, code: &str, context: RequestContext) -> Result<(), Error> {
        self.codes.check(&session.user, session.authenticator(), code, context).await
    }

    async fn offered_secret(&self, session: &Session) -> Result<Secret, Error> {
        let parts = [b"authenticator ", session.stored.digest.as_bytes()];
        let mut secret = Secret::new(Hash::Sha256.hmac(&self.cache.config().await?.hashing_secret, &parts));
        secret.truncate(20);
        Ok(secret)
    }
}

//! Who may use the portal's administration.

use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use crate::Provider;
use crate::authentication::FailureKind;
use crate::model::{Actor, Administrator, Error, Invitation, Purpose, User, WrongCodes};

const RECOVERY_TIME: SignedDuration = SignedDuration::from_hours(1);

impl Provider {
    pub async fn administrator(&self, user: &User) -> Result<Option<Administrator>, Error> {
        self.store.connect().await?.administrator(&user.id).await
    }

    pub async fn administrators(&self) -> Result<Vec<User>, Error> {
        self.store.connect().await?.administrators().await
    }

    /// The user's sessions end, so that none gains rights which it did not begin with.
    pub async fn set_administrator(&self, actor: &Actor, name: &str, is_one: bool) -> Result<User, Error> {
        let mut change = self.begin(actor, if is_one { "admin.add" } else { "admin.remove" }).await?;
        let user = change.user(name).await?;
        change.store.set_administrator(&user.id, is_one).await?;
        change.store.end_sessions_of(&user.id).await?;
        change.commit(&user.name).await?;
        Ok(user)
    }

    /// Ends the user's sessions too.
    pub async fn remove_authenticator(&self, actor: &Actor, name: &str) -> Result<(), Error> {
        let mut change = self.begin(actor, "admin.totp.remove").await?;
        let user = change.user(name).await?;
        change.store.remove_authenticator(&user.id).await?;
        change.store.end_sessions_of(&user.id).await?;
        change.commit(&user.name).await
    }

    /// Makes the user if need be, makes it an enabled administrator, ends its sessions and earlier links,
    /// and lifts its throttles. Gives a link that signs it in once, and the time at which that expires.
    pub async fn recover_administrator(
        &self,
        actor: &Actor,
        name: &str,
        reset_totp: bool,
        now: Timestamp,
    ) -> Result<(String, Timestamp), Error> {
        let mut change = self.begin(actor, "admin.recover").await?;
        let mut user = change.store.user_named(name).await?.unwrap_or_else(|| User::new(name));
        user.set_disabled(false)?;
        user.check()?;
        change.about(&user);
        change.store.save_users(std::slice::from_ref(&user)).await?;
        change.store.set_administrator(&user.id, true).await?;
        if reset_totp {
            change.store.remove_authenticator(&user.id).await?;
        }
        change.store.end_sessions_and_invitations_of(&[&user.id]).await?;
        change.store.clear_failures(&FailureKind::Password.account_counter(&change.config, &user.name)).await?;
        change.store.set_wrong_codes(&user.id, WrongCodes::default()).await?;
        let expires = later(now, RECOVERY_TIME);
        let (invitation, link) = Invitation::new(&self.settings, &user, Purpose::SignIn, expires)?;
        change.store.add_bearer_secret(&invitation).await?;
        change.commit(&user.name).await?;
        Ok((link, expires))
    }
}

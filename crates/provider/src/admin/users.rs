//! Adds, edits and removes users.

use std::sync::Arc;

use crate::authentication::{FailureKind, HashPool};
use crate::model::{Actor, Catalog, Error, IfMatch, Page, User, UserFilter};
use crate::store::{Change, Changes, Store};

#[derive(Clone)]
pub struct Users {
    pub(super) store: Store,
    pub(super) changes: Changes,
    pub(super) hashing: Arc<HashPool>,
}

impl Users {
    pub async fn get(&self, name: &str) -> Result<User, Error> {
        self.store.connect().await?.user_named(name).await?.ok_or_else(|| User::not_found(name))
    }

    /// The user that a filter names, if it names one. An unknown name is an error.
    pub async fn get_if_named(&self, name: Option<&str>) -> Result<Option<User>, Error> {
        let Some(name) = name else { return Ok(None) };
        self.get(name).await.map(Some)
    }

    /// In order of name.
    pub async fn list(&self, filter: &UserFilter, page: Page) -> Result<Vec<User>, Error> {
        self.store.connect().await?.users(filter, page).await
    }

    pub async fn count(&self, filter: &UserFilter) -> Result<u64, Error> {
        self.store.connect().await?.count_users(filter).await
    }

    /// `fill` sets the new user's claims and groups.
    pub async fn add(
        &self,
        actor: &Actor,
        name: &str,
        password: Option<&str>,
        fill: impl FnOnce(&mut User, &Catalog) -> Result<(), Error>,
    ) -> Result<User, Error> {
        let mut user = User::new(name);
        if let Some(password) = password {
            user.password = Some(self.hashing.hash(password).await?);
        }
        let change = self.changes.begin(actor, "user.add").await?;
        fill(&mut user, &change.config.catalog)?;
        save(change, user).await
    }

    pub async fn edit(
        &self,
        actor: &Actor,
        name: &str,
        edit: impl FnOnce(&mut User, &Catalog) -> Result<(), Error>,
    ) -> Result<User, Error> {
        let mut change = self.changes.begin(actor, "user.set").await?;
        let before = change.user(name).await?;
        let mut user = before.clone();
        edit(&mut user, &change.config.catalog)?;
        user.reconcile(&before)?;
        change.compare(&before, &user);
        save(change, User { id: before.id, ..user }).await
    }

    pub async fn set_disabled(&self, actor: &Actor, name: &str, disabled: bool) -> Result<User, Error> {
        let mut change = self.changes.begin(actor, if disabled { "user.disable" } else { "user.enable" }).await?;
        let mut user = change.user(name).await?;
        user.set_disabled(disabled)?;
        save(change, user).await
    }

    /// An administrator's reset. It lifts the account's throttles, of passwords and of codes.
    pub async fn reset_password(&self, actor: &Actor, name: &str, password: &str) -> Result<User, Error> {
        let password = Some(self.hashing.hash(password).await?);
        let mut change = self.changes.begin(actor, "user.passwd").await?;
        let user = change.user(name).await?;
        user.check_password_is_ours()?;
        change.password_changed(&user).await?;
        change.store.end_sessions_and_invitations_of(&[&user.id]).await?;
        change.store.clear_failures(&FailureKind::Password.account_counter(&change.config, &user.name)).await?;
        change.store.set_wrong_codes(&user.id, Default::default()).await?;
        save(change, User { password, ..user }).await
    }

    /// The user's cards and links go too. A new user of the same name gets other PPIDs.
    pub async fn remove(&self, actor: &Actor, name: &str, if_match: &IfMatch) -> Result<(), Error> {
        let mut change = self.changes.begin(actor, "user.remove").await?;
        let user = change.user(name).await?;
        if_match.check(&user)?;
        user.check_removable()?;
        change.store.remove_user(&user.id).await?;
        change.commit(&user.name).await
    }
}

async fn save(mut change: Change, mut user: User) -> Result<User, Error> {
    user.check()?;
    if let Some(other) = change.store.user_named(&user.name).await?.filter(|other| other.id != user.id) {
        return Err(Error::conflict(format!("there already is a user {}", other.name)).field("name"));
    }
    change.about(&user);
    change.store.save_users(std::slice::from_ref(&user)).await?;
    change.commit(&user.name).await?;
    Ok(user)
}

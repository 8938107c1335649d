//! Groups. One exists for as long as it has a member.

use crate::model::{Actor, Error, Group, Page, User, name_key};
use crate::store::{Changes, Store};

pub struct Groups {
    pub(super) store: Store,
    pub(super) changes: Changes,
}

impl Groups {
    /// In order of name.
    pub async fn list(&self, search: Option<&str>, page: Page) -> Result<Vec<Group>, Error> {
        self.store.connect().await?.groups(search, page).await
    }

    pub async fn count(&self, search: Option<&str>) -> Result<u64, Error> {
        self.store.connect().await?.count_groups(search).await
    }

    /// Puts all these users into the group, or none of them.
    pub async fn add_members(&self, actor: &Actor, group: &str, names: &[String]) -> Result<(), Error> {
        if names.is_empty() {
            return Err(Error::invalid("name at least one user").field("members"));
        }
        let mut change = self.changes.begin(actor, "group.add").await?;
        for name in names {
            let user = change.store.user_named(name).await?;
            let before = user.ok_or_else(|| User::not_found(name).field("members"))?;
            let mut user = before.clone();
            user.groups.insert(group.into());
            user.check()?;
            user.reconcile(&before).map_err(|error| error.field("members"))?;
            change.store.save_users(std::slice::from_ref(&user)).await?;
            change.store.append_audit(&[&change.entry_about(&user, &name_key(group))]).await?;
        }
        change.commit(&name_key(group)).await
    }
}

//! What cannot be changed here about a user who comes from the directory.

use infocard_protocol::claims::short_name;
use uuid::Uuid;

use super::error::Error;
use super::origin::{AccountStatus, Origin};
use super::user::User;

/// Begins the id of every user who comes from the directory.
pub(crate) const ID_PREFIX: &str = "directory-";

/// PPIDs follow from it, so a rename keeps them and a reused name gets others.
pub(crate) fn user_id(entry: Uuid) -> String {
    format!("{ID_PREFIX}{entry}")
}

impl User {
    /// The entry's `entryUUID` or `objectGUID`. None for a local user.
    pub(crate) fn entry_id(&self) -> Option<Uuid> {
        self.id.strip_prefix(ID_PREFIX)?.parse().ok()
    }

    /// Whether the directory says that the password is another than it was for `before`.
    pub(crate) fn has_newer_password_than(&self, before: &User) -> bool {
        let changed = |user: &User| user.directory.as_ref().and_then(|origin| origin.password_changed.clone());
        changed(self).is_some_and(|time| Some(time) != changed(before))
    }

    /// An administrator disables or enables the user. Neither the directory nor an import can undo the disabling.
    pub fn set_disabled(&mut self, disabled: bool) -> Result<(), Error> {
        self.set_disabled_here(disabled)?;
        self.disabled_by_hand = disabled;
        Ok(())
    }

    fn set_disabled_here(&mut self, disabled: bool) -> Result<(), Error> {
        if let Some(origin) = &mut self.directory {
            if !disabled && origin.standing != AccountStatus::Active {
                return Err(managed(&self.name, "status").field("disabled"));
            }
            origin.disabled_here = disabled;
        }
        self.disabled = disabled;
        Ok(())
    }

    /// Refuses an edit that the directory would overwrite.
    pub(crate) fn reconcile(&mut self, before: &User) -> Result<(), Error> {
        let Some(origin) = &before.directory else { return Ok(()) };
        let (field, what) = match origin.claims.iter().find(|uri| self.claims.get(*uri) != before.claims.get(*uri)) {
            Some(uri) => ("claims", short_name(uri)),
            None if self.name != before.name => ("name", "name"),
            None if self.groups != before.groups => ("groups", "groups"),
            None if self.disabled != before.disabled => return self.set_disabled_here(self.disabled),
            None => return Ok(()),
        };
        Err(managed(&before.name, what).field(field))
    }

    pub(crate) fn check_password_is_ours(&self) -> Result<(), Error> {
        self.directory.as_ref().map_or(Ok(()), |_| Err(managed(&self.name, "password").field("password")))
    }

    /// The next sign-in would bring back a user who is still in the directory.
    pub(crate) fn check_removable(&self) -> Result<(), Error> {
        if self.directory.as_ref().is_none_or(|origin| origin.standing == AccountStatus::Missing) {
            return Ok(());
        }
        Err(Error::conflict(format!("{} is still in the directory, and would come back", self.name))
            .hint(format!("remove the entry there and sync, or run: infocard user disable {}", self.name)))
    }

    /// Cards and links are kept, in case the entry comes back.
    pub(crate) fn missing(&self) -> Self {
        let directory = self.directory.clone().map(|origin| Origin { standing: AccountStatus::Missing, ..origin });
        Self { disabled: true, directory, ..self.clone() }
    }

    /// Gives up the name to another entry. If this user was only renamed, the next look at the directory mends it.
    pub(crate) fn displaced(&self) -> Self {
        let name: String = self.name.chars().take(64).collect();
        Self { name: format!("{name} (former, {})", self.id.trim_start_matches(ID_PREFIX)), ..self.missing() }
    }
}

fn managed(name: &str, what: &str) -> Error {
    Error::conflict(format!("{name} comes from the directory; change the {what} there"))
}

//! Users: their names, claims, groups and passwords.

use std::collections::{BTreeMap, BTreeSet};

use infocard_protocol::claims::{self, Claims};
use infocard_protocol::xml::quoted;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::audit::AuditEntry;
use super::catalog::{Catalog, VerificationMethod};
use super::change::Change;
use super::directory::Origin;
use super::throttle::Guess;
use super::versions::IfMatch;
use super::{Actor, Error, Page, Provider, checked_name, distinct};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct User {
    /// Never changes and is never used again. PPIDs follow from it.
    pub id: String,
    pub name: String,
    pub disabled: bool,
    /// An administrator disabled this one user, which no import undoes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) disabled_by_hand: bool,
    pub groups: BTreeSet<String>,
    pub claims: Claims,
    /// By claim URI. A mark lapses when the claim's value changes.
    pub verified: BTreeMap<String, VerificationMethod>,
    pub created: Timestamp,
    /// None for a local user.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) directory: Option<Origin>,
    /// The Argon2id hash.
    #[serde(skip)]
    pub(super) password: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct UserFilter {
    /// Found in the user name, the person's names or the email address.
    pub search: Option<String>,
    pub group: Option<String>,
}

/// The form in which names are compared: without letter case or Unicode's variant spellings.
pub fn name_key(name: &str) -> String {
    let folded = if name.is_ascii() {
        name.to_ascii_lowercase()
    } else {
        name.nfkc().flat_map(char::to_lowercase).nfkc().collect()
    };
    folded.trim().replace('\0', "\u{FFFD}")
}

pub(super) fn checked_groups(groups: &BTreeSet<String>) -> Result<BTreeSet<String>, Error> {
    let checked =
        |group: &String| checked_name(&name_key(group), "a group's name").map_err(|error| error.field("groups"));
    groups.iter().map(checked).collect()
}

impl Provider {
    pub async fn user(&self, name: &str) -> Result<User, Error> {
        self.store.connect().await?.user_named(name).await?.ok_or_else(|| User::not_found(name))
    }

    /// The user that a filter names, if it names one. An unknown name is an error.
    pub async fn user_if_named(&self, name: Option<&str>) -> Result<Option<User>, Error> {
        let Some(name) = name else { return Ok(None) };
        self.user(name).await.map(Some)
    }

    /// In order of name.
    pub async fn users(&self, filter: &UserFilter, page: Page) -> Result<Vec<User>, Error> {
        self.store.connect().await?.users(filter, page).await
    }

    pub async fn count_users(&self, filter: &UserFilter) -> Result<u64, Error> {
        self.store.connect().await?.count_users(filter).await
    }

    /// `fill` sets the new user's claims and groups.
    pub async fn add_user(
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
        let change = self.begin(actor, "user.add").await?;
        fill(&mut user, &change.setup.catalog)?;
        save(change, user).await
    }

    pub async fn edit_user(
        &self,
        actor: &Actor,
        name: &str,
        edit: impl FnOnce(&mut User, &Catalog) -> Result<(), Error>,
    ) -> Result<User, Error> {
        let mut change = self.begin(actor, "user.set").await?;
        let before = change.user(name).await?;
        let mut user = before.clone();
        edit(&mut user, &change.setup.catalog)?;
        user.reconcile(&before)?;
        change.compare(&before, &user);
        save(change, User { id: before.id, ..user }).await
    }

    pub async fn set_disabled(&self, actor: &Actor, name: &str, disabled: bool) -> Result<User, Error> {
        let mut change = self.begin(actor, if disabled { "user.disable" } else { "user.enable" }).await?;
        let mut user = change.user(name).await?;
        user.set_disabled(disabled)?;
        save(change, user).await
    }

    /// An administrator's reset. It lifts the account's throttles, of passwords and of codes.
    pub async fn reset_password(&self, actor: &Actor, name: &str, password: &str) -> Result<User, Error> {
        let password = Some(self.hashing.hash(password).await?);
        let mut change = self.begin(actor, "user.passwd").await?;
        let user = change.user(name).await?;
        user.check_password_is_ours()?;
        change.end_password(&user).await?;
        change.store.remove_passes_of(&[&user.id]).await?;
        change.store.clear_failures(&Guess::Password.account_counter(&change.setup, &user.name)).await?;
        change.store.set_wrong_codes(&user.id, Default::default()).await?;
        save(change, User { password, ..user }).await
    }

    /// The user's cards and links go too. A new user of the same name gets other PPIDs.
    pub async fn remove_user(&self, actor: &Actor, name: &str, if_match: &IfMatch) -> Result<(), Error> {
        let mut change = self.begin(actor, "user.remove").await?;
        let user = change.user(name).await?;
        if_match.check(&user)?;
        user.check_removable()?;
        change.store.remove_user(&user.id).await?;
        change.commit(&user.name).await
    }
}

impl Change {
    /// Undoes the links that the user made, since whoever knew the old password could have made them. Every
    /// change of a password calls this, whoever makes it and wherever the password is kept.
    pub async fn end_password(&mut self, user: &User) -> Result<(), Error> {
        for link in self.store.links_of(&user.id).await?.iter().filter(|link| link.vouched_by.is_some()) {
            self.store.remove_link(link).await?;
            let entry = self.entry_about(user, &format!("{} {}", link.credential.kind(), link.credential.identifier()));
            self.store.append_audit(&[&AuditEntry { action: Some("user.unlink".into()), ..entry }]).await?;
        }
        self.store.set_code_alert(&user.id, Default::default()).await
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

impl User {
    pub fn new(name: &str) -> Self {
        Self {
            id: uuid::Uuid::now_v7().to_string(),
            name: name.into(),
            disabled: false,
            disabled_by_hand: false,
            groups: BTreeSet::new(),
            claims: Claims::new(),
            verified: BTreeMap::new(),
            created: super::now(),
            directory: None,
            password: None,
        }
    }

    pub(super) fn not_found(name: &str) -> Error {
        Error::not_found(format!("there is no user {}", quoted(name))).hint("see them all with: infocard user list")
    }

    /// Checks the name and the groups, and brings them into their stored form.
    pub(super) fn check(&mut self) -> Result<(), Error> {
        self.name = checked_name(&self.name, "a user name")?;
        if self.name.contains(['\\', '/']) {
            return Err(Error::invalid("a user name must not hold a slash or a backslash").field("name"));
        }
        self.groups = checked_groups(&self.groups)?;
        Ok(())
    }

    /// Replaces a claim's values. With none, the claim is removed.
    pub fn set_claim(&mut self, catalog: &Catalog, claim: &str, values: &[impl AsRef<str>]) -> Result<(), Error> {
        let uri = catalog.resolve(claim)?;
        let values = values.iter().map(|value| catalog.checked_value(&uri, value.as_ref()));
        self.replace_claim(&uri, distinct(values.collect::<Result<Vec<_>, _>>()?));
        Ok(())
    }

    /// The values must have been checked.
    pub(super) fn replace_claim(&mut self, uri: &str, values: Vec<String>) {
        if self.claims.get(uri) != Some(&values) {
            self.verified.remove(uri);
        }
        if values.is_empty() {
            self.claims.remove(uri)
        } else {
            self.claims.insert(uri.into(), values)
        };
    }

    pub fn set_verified(
        &mut self,
        catalog: &Catalog,
        claim: &str,
        method: Option<VerificationMethod>,
    ) -> Result<(), Error> {
        let uri = catalog.resolve(claim)?;
        match method {
            Some(_) if !self.claims.contains_key(&uri) => {
                return Err(Error::invalid(format!("{} has no value to verify", catalog.name(&uri))).field("verified"));
            }
            Some(method) => self.verified.insert(uri, method),
            None => self.verified.remove(&uri),
        };
        Ok(())
    }

    /// The names of the fields and claims that differ.
    pub(super) fn differences(&self, other: &Self, catalog: &Catalog) -> Vec<String> {
        let fields = [
            ("name", self.name != other.name),
            ("disabled", self.disabled != other.disabled),
            ("groups", self.groups != other.groups),
            ("verified", self.verified != other.verified),
            ("directory", self.directory != other.directory),
        ];
        let uris = self.claims.keys().chain(other.claims.keys().filter(|uri| !self.claims.contains_key(*uri)));
        let claims = uris.filter(|uri| self.claims.get(*uri) != other.claims.get(*uri)).map(|uri| catalog.name(uri));
        fields.into_iter().filter(|(_, differs)| *differs).map(|(name, _)| name).chain(claims).map(Into::into).collect()
    }

    /// Here, or in the directory.
    pub fn has_password(&self) -> bool {
        self.password.is_some() || self.is_from_directory()
    }

    pub fn is_from_directory(&self) -> bool {
        self.directory.is_some()
    }

    /// The first value of one of the profile's claims, such as `emailaddress`.
    pub fn standard_claim(&self, name: &str) -> Option<&str> {
        self.claims.get(&claims::standard_uri(name))?.first().map(String::as_str)
    }

    /// First and last name, or nothing.
    pub fn full_name(&self) -> String {
        ["givenname", "surname"].into_iter().filter_map(|name| self.standard_claim(name)).collect::<Vec<_>>().join(" ")
    }

    /// An empty list of groups admits everyone.
    pub fn is_among(&self, groups: &BTreeSet<String>) -> bool {
        groups.is_empty() || !groups.is_disjoint(&self.groups)
    }

    /// Cut short, because PostgreSQL bounds the size of an index's rows.
    pub(super) fn search_text(&self) -> String {
        let parts = [&self.name, &self.full_name(), self.standard_claim("emailaddress").unwrap_or_default()];
        name_key(&parts.join("\n")).chars().take(400).collect()
    }
}

//! Finds people in the directory, and reads them in our terms.

use std::collections::BTreeSet;

use infocard_protocol::claims::Claims;
use infocard_protocol::xml::quoted;
use jiff::Timestamp;
use ldap3::ldap_escape;
use uuid::Uuid;

use super::client::Search;
use super::entry::{Entry, STATE_ATTRIBUTES, group_name, id_in_filter};
use super::server::Server;
use crate::model::{AccountStatus, Catalog, Error, Origin, User, checked_groups, distinct, name_key, user_id};

/// What the directory says about one person.
pub(super) struct Person {
    pub dn: String,
    pub id: Uuid,
    pub name: String,
    pub disabled: bool,
    password_changed: Option<String>,
    groups: BTreeSet<String>,
    /// Every claim that the directory supplies, even if it has no value.
    claims: Claims,
}

#[derive(Default)]
pub(super) struct Found {
    pub people: Vec<Person>,
    /// Entries and values that cannot be used, with the cause.
    pub problems: Vec<String>,
}

/// A look into the directory at one time.
pub(super) struct Lookup<'a> {
    pub server: &'a Server,
    pub catalog: &'a Catalog,
    pub now: Timestamp,
}

impl Lookup<'_> {
    /// The one person of that name. The server matches more loosely than we do, and each further
    /// spelling that it took would have its own count of wrong passwords.
    pub async fn named(&self, name: &str) -> Result<Option<Person>, Error> {
        if name.trim().is_empty() || name.len() > 512 {
            return Ok(None);
        }
        let condition = format!("({}={})", self.server.settings.name_attribute(), ldap_escape(name.trim()));
        let mut people = self.find(&condition).await?.people;
        people.retain(|person| name_key(&person.name) == name_key(name));
        Ok(people.pop().filter(|_| people.is_empty()))
    }

    pub async fn with_id(&self, id: Uuid) -> Result<Option<Person>, Error> {
        let settings = &self.server.settings;
        let condition = format!("({}={})", settings.id_attribute(), id_in_filter(id, settings.schema));
        Ok(self.find(&condition).await?.people.into_iter().find(|person| person.id == id))
    }

    pub async fn everyone(&self) -> Result<Found, Error> {
        self.find("").await
    }

    async fn find(&self, condition: &str) -> Result<Found, Error> {
        let settings = &self.server.settings;
        let mapping = self.mapping()?;
        let mut attributes = vec![settings.id_attribute(), settings.name_attribute(), "memberOf"];
        attributes.extend(STATE_ATTRIBUTES.into_iter().chain(mapping.iter().filter_map(|(_, attribute)| *attribute)));
        let filter = &format!("(&{}{condition})", settings.filter());
        let search = Search { base: &settings.base, filter, attributes: &attributes, paged: condition.is_empty() };
        let mut found = Found::default();
        for entry in self.server.client.search(&search).await? {
            match self.person(&entry) {
                Ok(mut person) => {
                    person.groups = self.groups(&entry, &person.name).await?;
                    person.claims = self.claims(&entry, &person.groups, &mapping, &mut found.problems);
                    found.people.push(person);
                }
                Err(error) => found.problems.push(format!("{} is left out: {error}", quoted(&entry.dn))),
            }
        }
        Ok(found)
    }

    /// Each claim's URI with its attribute. The claim with none takes the groups.
    fn mapping(&self) -> Result<Vec<(String, Option<&str>)>, Error> {
        let settings = &self.server.settings;
        let mapped = settings.claims.iter().map(|(claim, attribute)| (claim, Some(attribute.as_str())));
        let resolved =
            mapped.chain(settings.group_claim.iter().map(|claim| (claim, None))).map(|(claim, attribute)| {
                let uri = self
                    .catalog
                    .resolve(claim)
                    .map_err(|error| Error::unavailable(format!("[ldap]: {}", error.message)));
                Ok((uri?, attribute))
            });
        resolved.collect()
    }

    fn person(&self, entry: &Entry) -> Result<Person, Error> {
        let settings = &self.server.settings;
        let lacks =
            |attribute: &str| Error::invalid(format!("it has no {attribute} that the service account may read"));
        let (id_attribute, name_attribute) = (settings.id_attribute(), settings.name_attribute());
        // The values of an attribute come in no fixed order.
        let mut named = User::new(entry.texts(name_attribute).min().ok_or_else(|| lacks(name_attribute))?);
        named.check()?;
        Ok(Person {
            dn: entry.dn.clone(),
            id: entry.id(id_attribute, settings.schema).ok_or_else(|| lacks(id_attribute))?,
            name: named.name,
            disabled: entry.is_disabled(settings.schema, self.now).ok_or_else(|| lacks("userAccountControl"))?,
            password_changed: entry.password_changed(),
            groups: BTreeSet::new(),
            claims: Claims::new(),
        })
    }

    async fn groups(&self, entry: &Entry, name: &str) -> Result<BTreeSet<String>, Error> {
        let settings = &self.server.settings;
        let dns: Vec<String> = match &settings.group_filter {
            None => entry.texts("memberOf").map(str::to_owned).collect(),
            Some(filter) => {
                let parts: Vec<_> =
                    filter.split("{dn}").map(|part| part.replace("{name}", &ldap_escape(name))).collect();
                let base = if settings.group_base.is_empty() { &settings.base } else { &settings.group_base };
                // RFC 4511 4.5.1.8: "1.1" asks for no attributes.
                let search =
                    Search { base, filter: &parts.join(&ldap_escape(&entry.dn)), attributes: &["1.1"], paged: false };
                self.server.client.search(&search).await?.into_iter().map(|group| group.dn).collect()
            }
        };
        let names = dns.iter().filter_map(|dn| group_name(dn, &settings.group_base));
        Ok(names.filter_map(|name| checked_groups(&[name].into()).ok()).flatten().collect())
    }

    /// A value that its claim does not allow is left out, so that it cannot lock its user out.
    fn claims(
        &self,
        entry: &Entry,
        groups: &BTreeSet<String>,
        mapping: &[(String, Option<&str>)],
        problems: &mut Vec<String>,
    ) -> Claims {
        let mut claims = Claims::new();
        for (uri, attribute) in mapping {
            let values: Vec<&str> = match attribute {
                Some(attribute) => entry.texts(attribute).collect(),
                None => groups.iter().map(String::as_str).collect(),
            };
            let checked = values.into_iter().filter_map(|value| {
                let checked = self.catalog.checked_value(uri, &value.replace("\r\n", "\n"));
                checked
                    .map_err(|error| problems.push(format!("a value of {} is left out: {error}", quoted(&entry.dn))))
                    .ok()
            });
            claims.insert(uri.clone(), distinct(checked));
        }
        claims
    }
}

impl Person {
    /// The user with what the directory supplies replaced, and everything else kept.
    pub fn laid_over(&self, before: Option<&User>) -> User {
        let mut user = before.cloned().unwrap_or_else(|| User { id: user_id(self.id), ..User::new("") });
        let (supplied, disabled_here, password_changed) = user
            .directory
            .take()
            .map(|origin| (origin.claims, origin.disabled_here, origin.password_changed))
            .unwrap_or_default();
        for uri in supplied.iter().filter(|uri| !self.claims.contains_key(*uri)) {
            user.replace_claim(uri, Vec::new());
        }
        for (uri, values) in &self.claims {
            user.replace_claim(uri, values.clone());
        }
        let origin = Origin {
            standing: if self.disabled { AccountStatus::Disabled } else { AccountStatus::Active },
            disabled_here,
            // Keep the old time while the attribute cannot be read. Otherwise it would look like a new password once it
            // can be read again.
            password_changed: self.password_changed.clone().or(password_changed),
            claims: self.claims.keys().cloned().collect(),
        };
        let (name, groups) = (self.name.clone(), self.groups.clone());
        User { name, groups, disabled: self.disabled || disabled_here, directory: Some(origin), ..user }
    }
}

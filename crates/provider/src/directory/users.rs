//! Looks users up in the directory, and keeps our copies of them current.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::client::Client;
use super::people::{Lookup, Person};
use super::sync::Plan;
use crate::Provider;
use crate::authentication::{PasswordAttempt, PasswordVerdict};
use crate::model::settings::{self, Settings};
use crate::model::{Actor, Error, ErrorKind, User, user_id};
use crate::store::Memo;

const FRESH: SignedDuration = SignedDuration::from_secs(30);
/// Requests that may wait for the directory. One that hangs must leave room for local users.
const MOST_WAITING: usize = 64;

pub(crate) struct Directory {
    pub(super) settings: settings::Ldap,
    pub(super) client: Client,
    waiting: Semaphore,
    /// By user id: the user as the directory last confirmed it, and when.
    confirmed: Memo<(Arc<User>, Timestamp)>,
}

impl Directory {
    pub fn new(settings: &Settings) -> Option<Self> {
        let settings = Some(settings.ldap.clone()).filter(|ldap| !ldap.urls.is_empty())?;
        let client = Client::new(&settings);
        Some(Self { settings, client, waiting: Semaphore::new(MOST_WAITING), confirmed: Memo::new() })
    }

    pub fn join_queue(&self) -> Result<SemaphorePermit<'_>, Error> {
        self.waiting
            .try_acquire()
            .map_err(|_| Error::new(ErrorKind::Busy, "too many requests are waiting for the directory"))
    }
}

impl Provider {
    /// The user as the directory has it now, or had it a moment ago. A local user is handed back as it is.
    pub(crate) async fn confirmed(&self, user: Arc<User>, now: Timestamp) -> Result<Arc<User>, Error> {
        let Some(id) = user.entry_id() else { return Ok(user) };
        let directory = self.directory().map_err(|error| Error::unavailable(error.message))?;
        let is_fresh = |(known, at): &(Arc<User>, Timestamp)| *known == user && now.duration_since(*at).abs() < FRESH;
        if directory.confirmed.get(&user.id).is_some_and(|confirmed| is_fresh(&confirmed)) {
            return Ok(user);
        }
        // Boxed, so that the usual way through a request does not carry the search's state.
        Box::pin(async {
            let (_place, config) = (directory.join_queue()?, self.config().await?);
            let lookup = Lookup { directory, catalog: &config.catalog, now };
            let mut person = lookup.with_id(id).await?;
            if let Some(renamed) = person.as_ref().filter(|person| person.name != user.name) {
                person = lookup.named(&renamed.name).await?.filter(|person| person.id == id);
            }
            let stored = self.store_person(&user.id, Some(&user), person, now).await?;
            Ok(stored.unwrap_or_else(|| Arc::new(user.missing())))
        })
        .await
    }

    /// The directory, if it and not our own row decides whom a name means. `stored` is our user of that name.
    pub(crate) fn directory_for(&self, stored: Option<&User>) -> Option<&Directory> {
        self.directory.as_ref().filter(|_| stored.is_none_or(|user| user.directory.is_some()))
    }

    /// Whom a name means now. It is never remembered, because the name may have gone to someone else.
    pub(crate) async fn user_in(
        &self,
        directory: &Directory,
        name: &str,
        now: Timestamp,
    ) -> Result<Option<Arc<User>>, Error> {
        let view = self.view().await?;
        let _place = directory.join_queue()?;
        let Some(person) = Lookup { directory, catalog: &view.config.catalog, now }.named(name).await? else {
            return Ok(None);
        };
        self.store_person(&user_id(person.id), view.user(name).await?.as_ref(), Some(person), now).await
    }

    /// Checks a password by a bind. The caller throttles, and looks at whether the user is disabled.
    pub(crate) async fn check_by_bind(
        &self,
        directory: &Directory,
        name: &str,
        stored: Option<Arc<User>>,
        attempt: &PasswordAttempt<'_>,
    ) -> Result<PasswordVerdict, Error> {
        let config = self.config().await?;
        let person = Lookup { directory, catalog: &config.catalog, now: attempt.now }.named(name).await?;
        let known = stored.filter(|user| person.as_ref().is_none_or(|person| user_id(person.id) == user.id));
        let wrong = |cause| Ok(PasswordVerdict::Wrong { user: known.clone(), cause });
        let Some(person) = person else {
            // So that an unknown name takes as long as a wrong password.
            directory
                .client
                .accepts(&format!("cn={},{}", uuid::Uuid::new_v4(), directory.settings.base), "decoy")
                .await?;
            return wrong("there is no such user, here or in the directory");
        };
        if !directory.client.accepts(&person.dn, attempt.password).await? {
            return wrong(if person.disabled { "the user is disabled" } else { "the directory refused the password" });
        }
        match self.store_person(&user_id(person.id), known.as_ref(), Some(person), attempt.now).await? {
            Some(user) if !user.disabled => Ok(PasswordVerdict::Right(user)),
            _ => wrong("the user is disabled"),
        }
    }

    /// Stores what the directory says about a user, if that is news. None if the user cannot have a row.
    async fn store_person(
        &self,
        id: &str,
        known: Option<&Arc<User>>,
        person: Option<Person>,
        now: Timestamp,
    ) -> Result<Option<Arc<User>>, Error> {
        let told =
            |known: &User| person.as_ref().map_or_else(|| known.missing(), |person| person.laid_over(Some(known)));
        let user = match known.filter(|known| known.id == id && ***known == told(known)) {
            Some(known) => Some(known.clone()),
            None => self.save_person(id, person).await?.map(Arc::new),
        };
        if let (Some(user), Some(directory)) = (&user, &self.directory) {
            directory.confirmed.insert(id, (user.clone(), now));
        }
        Ok(user)
    }

    async fn save_person(&self, id: &str, person: Option<Person>) -> Result<Option<User>, Error> {
        let mut change = self.begin(&Actor::directory(), "directory.update").await?;
        let before = change.store.user_with_id(id).await?;
        let plan = Plan::new(&mut change.store, before.as_slice(), person.as_slice()).await?;
        let Some(user) = plan.altered.first() else { return Ok(before) };
        plan.save(&mut change).await?;
        change.about(user);
        before.inspect(|before| change.compare(before, user));
        change.commit(&user.name).await?;
        Ok(Some(user.clone()))
    }

    pub(super) fn directory(&self) -> Result<&Directory, Error> {
        self.directory.as_ref().ok_or_else(|| {
            Error::conflict("no directory is set up").hint("set ldap.urls and ldap.base in infocard.toml")
        })
    }
}

impl Actor {
    pub(super) fn directory() -> Self {
        Self { name: "directory".into(), address: None }
    }
}

//! Checks passwords: throttled, one at a time for an account, with a short memory of right ones.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Arc;

use infocard_protocol::crypto::{self, Hash, Secret};
use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};
use tokio::sync::Mutex;

use super::throttle::{FailureKind, Throttle};
use crate::Provider;
use crate::directory::Directory;
use crate::model::settings::seconds;
use crate::model::{Error, User, name_key};
use crate::store::{FailureCounter, Memo, View};

/// Users whose password is remembered at one time. Each takes about 200 bytes.
const MOST_REMEMBERED: usize = 65_536;

/// A name and password as someone typed them.
pub struct PasswordAttempt<'a> {
    pub login: &'a str,
    pub password: &'a str,
    pub address: IpAddr,
    pub now: Timestamp,
    /// Whether a remembered password may pass. That writes nothing, so the caller must record every outcome
    /// before it answers.
    pub may_recall: bool,
}

/// A user whose password was right a moment ago. It counts only if the counters are still under their limits.
pub struct Recalled {
    pub user: Arc<User>,
    pub counters: Vec<FailureCounter>,
}

pub enum PasswordVerdict {
    Right(Arc<User>),
    /// The cause is for the log: the client must not learn it.
    Wrong {
        user: Option<Arc<User>>,
        cause: &'static str,
    },
    Throttled {
        user: Option<Arc<User>>,
    },
}

impl Provider {
    /// The quick way: no hash, and no query once the view knows the user.
    pub(crate) async fn recall_password(
        &self,
        view: &View,
        attempt: &PasswordAttempt<'_>,
    ) -> Result<Option<Recalled>, Error> {
        let (account, user) = self.account(view, attempt.login).await?;
        let throttle = self.password_throttle(view, account, attempt);
        let user =
            user.filter(|user| !throttle.was_at_limit() && !user.disabled && self.passwords.recalls(user, attempt));
        Ok(user.map(|user| Recalled { user, counters: throttle.counters }))
    }

    /// The full check. `view` must be current.
    pub(crate) async fn check_password(
        &self,
        view: &View,
        attempt: &PasswordAttempt<'_>,
    ) -> Result<PasswordVerdict, Error> {
        let checked = match self.check_in_turn(view, attempt).await? {
            PasswordVerdict::Right(user) => user,
            other => return Ok(other),
        };
        // The turn can take seconds to come.
        Ok(match self.store.connect().await?.user_with_id(&checked.id).await? {
            Some(user) if !user.disabled && user.password == checked.password => PasswordVerdict::Right(Arc::new(user)),
            _ => PasswordVerdict::Wrong {
                user: Some(checked),
                cause: "the user was changed while the password was checked",
            },
        })
    }

    async fn check_in_turn(&self, view: &View, attempt: &PasswordAttempt<'_>) -> Result<PasswordVerdict, Error> {
        let (account, user) = self.account(view, attempt.login).await?;
        let throttle = self.password_throttle(view, account, attempt);
        if throttle.is_at_limit().await? {
            return Ok(PasswordVerdict::Throttled { user });
        }
        let directory = self.directory_for(user.as_deref());
        let _place = directory.map_or_else(|| self.hashing.join_queue(), Directory::join_queue)?;
        // One at a time for an account: a burst cannot outrun the count, and finds the first right password remembered.
        let _turn = self.passwords.turn_of(account).await;
        if throttle.is_at_limit().await? {
            return Ok(PasswordVerdict::Throttled { user });
        }
        if let Some(user) = user.clone().filter(|user| attempt.may_recall && self.passwords.recalls(user, attempt)) {
            let user = self.confirmed(user, attempt.now).await?;
            if !user.disabled {
                return Ok(PasswordVerdict::Right(user));
            }
        }
        let (verdict, span) = match directory {
            Some(directory) => {
                (self.check_by_bind(directory, account, user, attempt).await?, self.settings.ldap.remember_seconds)
            }
            None => (self.check_by_hash(user, attempt).await?, self.settings.passwords.remember_seconds),
        };
        throttle.count(!matches!(verdict, PasswordVerdict::Right(_))).await?;
        if let PasswordVerdict::Right(user) = &verdict {
            self.passwords.remember(user, attempt, seconds(span));
            return Ok(verdict);
        }
        // If this failure reached a limit, the quick way must compare no more guesses.
        throttle.is_at_limit().await?;
        if directory.is_some() {
            // A local user's wrong password costs a hash, so this one must too.
            self.hashing.verify(None, attempt.password).await?;
        }
        Ok(verdict)
    }

    fn password_throttle(&self, view: &View, account: &str, attempt: &PasswordAttempt<'_>) -> Throttle<'_> {
        self.throttle(FailureKind::Password, attempt.address, attempt.now).and_account(&view.config, account)
    }

    async fn check_by_hash(
        &self,
        user: Option<Arc<User>>,
        attempt: &PasswordAttempt<'_>,
    ) -> Result<PasswordVerdict, Error> {
        let stored = user.as_ref().and_then(|user| user.password.clone());
        let right = self.hashing.verify(stored, attempt.password).await?;
        let cause = match &user {
            None => "there is no such user",
            Some(user) if user.password.is_none() => "the user has no password",
            Some(_) if !right => "the password is wrong",
            Some(user) if user.disabled => "the user is disabled",
            Some(user) => return Ok(PasswordVerdict::Right(user.clone())),
        };
        Ok(PasswordVerdict::Wrong { user, cause })
    }

    /// The name without a configured domain, and its user. A user whose own name holds the domain comes first.
    async fn account<'a>(&self, view: &View, login: &'a str) -> Result<(&'a str, Option<Arc<User>>), Error> {
        let known = |domain: &str| self.settings.passwords.domains.iter().any(|one| one.eq_ignore_ascii_case(domain));
        let before = login.split_once('\\').filter(|(domain, _)| known(domain)).map(|(_, name)| name);
        let after = login.rsplit_once('@').filter(|(_, domain)| known(domain)).map(|(name, _)| name);
        match (view.user(login).await?, before.or(after)) {
            (None, Some(name)) => Ok((name, view.user(name).await?)),
            (user, _) => Ok((login, user)),
        }
    }
}

pub struct Passwords {
    turns: Vec<Mutex<()>>,
    turn_hasher: RandomState,
    /// By user id: a keyed hash of the stored hash and the password, and when it lapses.
    remembered: Memo<(Secret, Timestamp)>,
    memory_key: Secret,
}

impl Passwords {
    pub fn new() -> Result<Self, Error> {
        Ok(Self {
            turns: (0..256).map(|_| Mutex::new(())).collect(),
            turn_hasher: RandomState::new(),
            remembered: Memo::holding(MOST_REMEMBERED),
            memory_key: crypto::random(32)?,
        })
    }

    pub(crate) async fn turn_of(&self, account: &str) -> Option<tokio::sync::MutexGuard<'_, ()>> {
        let at = self.turn_hasher.hash_one(name_key(account)) as usize % self.turns.len();
        Some(self.turns.get(at)?.lock().await)
    }

    pub(crate) fn forget_lapsed(&self, now: Timestamp) {
        self.remembered.retain(|(_, lapses)| now < *lapses);
    }

    /// A miss forgets the password. Otherwise guesses could be tried here, uncounted, while the queue is full.
    fn recalls(&self, user: &User, attempt: &PasswordAttempt<'_>) -> bool {
        let Some(remembered) = self.remembered.get(&user.id) else { return false };
        let right = attempt.now < remembered.1 && crypto::same(&remembered.0, &self.tag(user, attempt.password));
        if !right {
            self.remembered.remove(&user.id);
        }
        right
    }

    fn remember(&self, user: &User, attempt: &PasswordAttempt<'_>, span: SignedDuration) {
        if span.is_positive() {
            self.remembered.insert(&user.id, (self.tag(user, attempt.password), later(attempt.now, span)));
        }
    }

    fn tag(&self, user: &User, password: &str) -> Secret {
        let stored = user.password.as_deref().unwrap_or_default();
        Hash::Sha256.hmac(&self.memory_key, &[stored.as_bytes(), b"\0", password.as_bytes()]).into()
    }
}

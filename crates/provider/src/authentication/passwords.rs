//! Checks passwords: throttled, and one at a time for an account.

use std::net::IpAddr;
use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;
use jiff::Timestamp;

use super::hashing::HashPool;
use super::outcome::Authentication;
use super::remembered::RememberedPasswords;
use super::throttle::{FailureKind, Throttle, Throttles};
use crate::directory::Directory;
use crate::model::settings::{Settings, seconds};
use crate::model::{Error, PasswordVerdict, Reason, Refusal, User};
use crate::store::retry::Attempt;
use crate::store::{FailureCounter, Store, View};

/// A name and password as someone typed them.
pub(super) struct PasswordAttempt<'a> {
    pub login: &'a str,
    pub password: &'a str,
    pub address: IpAddr,
    pub now: Timestamp,
    /// Whether a remembered password may pass. That writes nothing, so the caller must record every outcome
    /// before it answers.
    pub may_be_remembered: bool,
}

pub(crate) struct Passwords {
    settings: Arc<Settings>,
    store: Store,
    directory: Arc<Directory>,
    hashing: Arc<HashPool>,
    throttles: Arc<Throttles>,
    remembered: RememberedPasswords,
}

impl Passwords {
    pub(super) fn new(
        settings: Arc<Settings>,
        store: Store,
        directory: Arc<Directory>,
        hashing: Arc<HashPool>,
        throttles: Arc<Throttles>,
    ) -> Result<Self, Error> {
        Ok(Self { settings, store, directory, hashing, throttles, remembered: RememberedPasswords::new()? })
    }

    /// For a token request. On cached data only a remembered password passes, and the journal checks its counters.
    pub(super) async fn authenticate(
        &self,
        typed: &PasswordAttempt<'_>,
        attempt: &mut Attempt<'_>,
    ) -> Result<Authentication, Refusal> {
        let accepted = |user| Ok(Authentication::new(user, CredentialKind::Password, typed.now));
        if attempt.is_cached() {
            let Some((user, counters)) = self.check_remembered(attempt.view(), typed).await? else {
                return Err(attempt.give_up());
            };
            attempt.entry.counters = counters;
            return accepted(user);
        }
        let (user, refusal) = match Box::pin(self.check(attempt.view(), typed)).await? {
            PasswordVerdict::Right(user) => return accepted(user),
            PasswordVerdict::Wrong { user, cause } => (user, Refusal::new(Reason::BadCredential, cause)),
            PasswordVerdict::Throttled { user } => {
                let cause = "throttled: too many wrong passwords for the account or from the address";
                (user, Refusal::new(Reason::Throttled, cause))
            }
        };
        // A name that is no user's stays out of the log: it may be a mistyped password.
        user.inspect(|user| attempt.entry.audit.about(user));
        Err(refusal)
    }

    /// Needs no hash, and no query once the view knows the user. The caller must still check the counters.
    async fn check_remembered(
        &self,
        view: &View,
        attempt: &PasswordAttempt<'_>,
    ) -> Result<Option<(Arc<User>, Vec<FailureCounter>)>, Error> {
        let (account, user) = self.account(view, attempt.login).await?;
        let throttle = self.throttle(view, account, attempt);
        let user = user.filter(|user| !throttle.was_at_limit() && !user.disabled && self.remembers(user, attempt));
        Ok(user.map(|user| (user, throttle.counters)))
    }

    /// The full check. `view` must be current.
    pub(super) async fn check(&self, view: &View, attempt: &PasswordAttempt<'_>) -> Result<PasswordVerdict, Error> {
        let checked = match self.check_in_turn(view, attempt).await? {
            PasswordVerdict::Right(user) => user,
            other => return Ok(other),
        };
        // The check may have waited seconds for its turn, so read the user again.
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
        let throttle = self.throttle(view, account, attempt);
        if throttle.is_at_limit().await? {
            return Ok(PasswordVerdict::Throttled { user });
        }
        let in_directory = self.directory.decides_on(user.as_deref());
        let _place = if in_directory { self.directory.join_queue() } else { self.hashing.join_queue() }?;
        // Taking turns also means that a burst of requests with the right password costs only one hash.
        let _turn = self.throttles.turn_of(account).await;
        if throttle.is_at_limit().await? {
            return Ok(PasswordVerdict::Throttled { user });
        }
        if let Some(user) = user.clone().filter(|user| attempt.may_be_remembered && self.remembers(user, attempt)) {
            let user = self.directory.confirmed(user, attempt.now).await?;
            if !user.disabled {
                return Ok(PasswordVerdict::Right(user));
            }
        }
        let (verdict, span) = if in_directory {
            let verdict = self.directory.check_password(account, user, attempt.password, attempt.now).await?;
            (verdict, self.settings.ldap.remember_seconds)
        } else {
            (self.check_by_hash(user, attempt).await?, self.settings.passwords.remember_seconds)
        };
        throttle.count(!matches!(verdict, PasswordVerdict::Right(_))).await?;
        if let PasswordVerdict::Right(user) = &verdict {
            self.remembered.remember(user, attempt.password, attempt.now, seconds(span));
            return Ok(verdict);
        }
        // Notes whether this failure reached a limit, so that `check_remembered` compares no more guesses.
        throttle.is_at_limit().await?;
        if in_directory {
            // A local user's wrong password costs a hash, so this one must too.
            self.hashing.verify(None, attempt.password).await?;
        }
        Ok(verdict)
    }

    fn throttle(&self, view: &View, account: &str, attempt: &PasswordAttempt<'_>) -> Throttle<'_> {
        self.throttles
            .of_address(FailureKind::Password, attempt.address, attempt.now)
            .and_account(&view.config, account)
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

    fn remembers(&self, user: &User, attempt: &PasswordAttempt<'_>) -> bool {
        self.remembered.matches(user, attempt.password, attempt.now)
    }

    pub fn forget_expired(&self, now: Timestamp) {
        self.remembered.forget_expired(now);
    }
}

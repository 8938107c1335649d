//! Remembers what was accepted, for as long as it could be accepted again.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use infocard_protocol::crypto::sha256;
use infocard_protocol::{Limits, later};
use jiff::{SignedDuration, Timestamp};

use super::{Error, ErrorKind, Subject};

/// Older tokens are refused. Otherwise anyone could make us remember a self-issued token for years.
const MOST_AGE: SignedDuration = SignedDuration::from_hours(1);
const MOST_ENTRIES: usize = 1_000_000;

/// Lets each bearer token in once. Build it once, and share it between threads.
///
/// It lives in this process's memory. A site with several processes needs a shared store instead,
/// which keeps [`Subject::issuer`], [`Subject::signing_key`] and [`Subject::token_id`] until five minutes after
/// [`Subject::expires`]. It should refuse a token that lasts long, or a stranger chooses how long it is kept.
#[derive(Default)]
pub struct ReplayGuard(Mutex<Seen>);

#[derive(Default)]
struct Seen {
    keys: HashSet<Vec<u8>>,
    by_end: BTreeSet<(Timestamp, Vec<u8>)>,
    /// The latest time that any caller gave. What ended before it may be forgotten.
    now: Timestamp,
}

impl ReplayGuard {
    /// One that has seen no token.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a token that it has seen, or that was issued more than an hour ago.
    ///
    /// While it holds a million tokens it refuses all others, rather than forget one.
    pub fn admit(&self, subject: &Subject) -> Result<(), Error> {
        self.admit_at(subject, SystemTime::now())
    }

    /// As [`Self::admit`], with the clock set.
    pub fn admit_at(&self, subject: &Subject, now: SystemTime) -> Result<(), Error> {
        self.admit_token(subject, Timestamp::try_from(now).map_err(Error::setup)?)
    }

    pub(super) fn admit_token(&self, subject: &Subject, now: Timestamp) -> Result<(), Error> {
        let (token, skew) = (&subject.0, Limits::default().clock_skew);
        if token.issued > later(now, skew) {
            return Err(Error::new(ErrorKind::Expired, "the token says that it is issued in the future"));
        }
        // The signer is part of the key, so that nobody can use up the id of another's self-issued token.
        let key = sha256(&[token.signer().fingerprint().as_bytes(), token.id.as_bytes()]);
        self.remember(&[key], later(token.last_end().min(later(token.issued, MOST_AGE)), skew), now)
    }

    pub(super) fn remember(&self, keys: &[Vec<u8>], until: Timestamp, now: Timestamp) -> Result<(), Error> {
        let mut seen = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        seen.advance(now);
        if until <= seen.now {
            return Err(Error::new(ErrorKind::Expired, "the token is too old to be presented"));
        }
        if keys.iter().any(|key| seen.keys.contains(key)) {
            return Err(Error::new(ErrorKind::Replayed, "this was presented before, and works only once"));
        }
        if seen.keys.len() >= MOST_ENTRIES {
            return Err(Error::setup("too many tokens were presented in the last hour"));
        }
        seen.keys.extend(keys.iter().cloned());
        seen.by_end.extend(keys.iter().map(|key| (until, key.clone())));
        Ok(())
    }
}

impl Seen {
    fn advance(&mut self, now: Timestamp) {
        self.now = self.now.max(now);
        while self.by_end.first().is_some_and(|(until, _)| *until <= self.now) {
            self.by_end.pop_first().map(|(_, key)| self.keys.remove(&key));
        }
    }
}

impl std::fmt::Debug for ReplayGuard {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("ReplayGuard").finish_non_exhaustive()
    }
}

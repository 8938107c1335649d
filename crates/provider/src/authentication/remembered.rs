//! A short memory of right passwords, which saves a hash for a client that asks for many tokens.

use infocard_protocol::crypto::{self, Hash, Secret};
use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use crate::model::{Error, User};
use crate::store::Memo;

/// Users whose password is remembered at one time. Each takes about 200 bytes.
const MOST_REMEMBERED: usize = 65_536;

pub(super) struct RememberedPasswords {
    /// By user id: a keyed hash of the stored hash and the password, and when it expires.
    tags: Memo<(Secret, Timestamp)>,
    key: Secret,
}

impl RememberedPasswords {
    pub fn new() -> Result<Self, Error> {
        Ok(Self { tags: Memo::holding(MOST_REMEMBERED), key: crypto::random(32)? })
    }

    /// A mismatch forgets the password. Otherwise guesses could be tried here, uncounted, while the queue is full.
    pub fn matches(&self, user: &User, password: &str, now: Timestamp) -> bool {
        let Some(remembered) = self.tags.get(&user.id) else { return false };
        let is_right = now < remembered.1 && crypto::same(&remembered.0, &self.tag(user, password));
        if !is_right {
            self.tags.remove(&user.id);
        }
        is_right
    }

    pub fn remember(&self, user: &User, password: &str, now: Timestamp, span: SignedDuration) {
        if span.is_positive() {
            self.tags.insert(&user.id, (self.tag(user, password), later(now, span)));
        }
    }

    pub fn forget_expired(&self, now: Timestamp) {
        self.tags.retain(|(_, expires)| now < *expires);
    }

    fn tag(&self, user: &User, password: &str) -> Secret {
        let stored = user.password.as_deref().unwrap_or_default();
        Hash::Sha256.hmac(&self.key, &[stored.as_bytes(), b"\0", password.as_bytes()]).into()
    }
}

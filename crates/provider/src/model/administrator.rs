//! An administrator's second factor.

use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use super::secret::Sealed;
use super::settings::{self, seconds};

pub struct Administrator {
    pub(crate) authenticator: Option<Sealed>,
    pub(crate) code_alert: WrongCodes,
}

impl Administrator {
    pub fn has_authenticator(&self) -> bool {
        self.authenticator.is_some()
    }
}

/// How long the user and the dashboard are told of a pause, unless the password is changed sooner.
const ALERT_TIME: SignedDuration = SignedDuration::from_hours(30 * 24);

/// Wrong codes in a row.
#[derive(Clone, Copy, Default)]
pub struct WrongCodes {
    pub count: u64,
    pub latest: Timestamp,
}

impl WrongCodes {
    /// At the limit the pause is one failure window, and each further wrong code doubles it.
    pub(crate) fn paused_until(self, limits: &settings::Limits) -> Option<Timestamp> {
        let doublings = self.count.checked_sub(limits.account_failures.into())?;
        Some(later(self.latest, seconds(limits.failure_window_seconds).saturating_mul(1 << doublings.min(20))))
    }

    pub(crate) fn is_recent(&self, now: Timestamp) -> bool {
        self.count > 0 && now < later(self.latest, ALERT_TIME)
    }
}

//! Checks a one-time code, and slows down whoever guesses at it.
//!
//! Only someone who has the password or a linked card gets this far, so no stranger can cause a pause.

use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use super::throttle::{FailureKind, THROTTLED};
use super::totp::{matching_step, wrong_code};
use crate::Provider;
use crate::model::{Error, RequestContext, WrongCodes};
use crate::sessions::Session;

impl Provider {
    /// A right code is used up.
    pub async fn check_code(&self, session: &Session, code: &str, context: RequestContext) -> Result<(), Error> {
        let (user, limits, now) = (&session.user, &self.settings.limits, context.now);
        let step = matching_step(&self.authenticator_secret(session)?, code, now);
        let throttle = self.throttle(FailureKind::Code, context.address, now);
        // Waiting here holds no database connection, as waiting for the row's lock would.
        let _turn = self.passwords.turn_of(&user.id).await;
        if throttle.is_at_limit().await? {
            self.record_turned_away(Some(user), "throttled: too many wrong codes from the address", context).await?;
            return Err(Error::invalid(THROTTLED).field("code"));
        }
        let mut transaction = self.store.transaction().await?;
        let before = transaction.lock_wrong_codes(&user.id).await?;
        if let Some(until) = before.paused_until(limits).filter(|until| now < *until) {
            drop(transaction);
            self.record_turned_away(Some(user), "throttled: too many wrong codes for the account", context).await?;
            return Err(paused(until));
        }
        let is_right = match step {
            Some(step) => transaction.use_time_step(&user.id, step).await?,
            None => false,
        };
        let wrong = if is_right { WrongCodes::default() } else { WrongCodes { count: before.count + 1, latest: now } };
        transaction.set_wrong_codes(&user.id, wrong).await?;
        if !is_right && wrong.paused_until(limits).is_some() {
            transaction.set_code_alert(&user.id, wrong).await?;
        }
        throttle.count_in(&mut transaction, !is_right).await?;
        transaction.commit().await?;
        if is_right {
            return Ok(());
        }
        self.record_turned_away(Some(user), "the one-time code is wrong or used", context).await?;
        Err(wrong_code())
    }

    /// The administrators at whose codes someone has lately guessed until a pause, by name.
    pub async fn code_alerts(&self, now: Timestamp) -> Result<Vec<(String, WrongCodes)>, Error> {
        let mut alerts = self.store.connect().await?.code_alerts().await?;
        alerts.retain(|(_, codes)| codes.is_recent(now));
        Ok(alerts)
    }
}

impl Session {
    /// The guesses at this user's codes that lately caused a pause.
    pub fn code_alert(&self, now: &Timestamp) -> Option<WrongCodes> {
        Some(self.administrator.as_ref()?.code_alert).filter(|codes| codes.is_recent(*now))
    }
}

fn paused(until: Timestamp) -> Error {
    // The page shows minutes, so it must not name one in which the pause still holds.
    let until = later(until, SignedDuration::from_secs(59)).strftime("%-d %b %Y, %H:%M UTC");
    Error::invalid(format!(
        "there were too many wrong codes, so none is checked before {until}; \
         if they were not yours, someone else has your password or a linked card"
    ))
}

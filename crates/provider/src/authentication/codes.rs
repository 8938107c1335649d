//! Checks a one-time code, and slows down whoever guesses at it.
//!
//! Only someone who has the password or a linked card gets this far, so no stranger can cause a pause.

use std::sync::Arc;

use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};

use super::throttle::{FailureKind, THROTTLED, Throttles};
use super::totp::{matching_step, wrong_code};
use crate::keys::Vault;
use crate::model::settings::Settings;
use crate::model::{AuditEntry, Error, Event, RequestContext, Sealed, User, WrongCodes};
use crate::store::{Journal, Store};

pub(crate) struct Codes {
    pub(super) settings: Arc<Settings>,
    pub(super) store: Store,
    pub(super) journal: Journal,
    pub(super) vault: Arc<Vault>,
    pub(super) throttles: Arc<Throttles>,
}

impl Codes {
    /// `sealed` is the secret of the user's authenticator. A right code is used up.
    pub async fn check(
        &self,
        user: &User,
        sealed: Option<&Sealed>,
        code: &str,
        context: RequestContext,
    ) -> Result<(), Error> {
        let (limits, now) = (&self.settings.limits, context.now);
        let sealed = sealed.ok_or_else(|| Error::conflict("you have no authenticator"))?;
        let step = matching_step(&self.vault.unseal(&label(user), sealed)?, code, now);
        let record = |cause| self.journal.append(AuditEntry::in_portal(Event::Refusal, Some(user), cause, context));
        let throttle = self.throttles.of_address(FailureKind::Code, context.address, now);
        // Wait for the turn here, since waiting for the row's lock would hold a database connection.
        let _turn = self.throttles.turn_of(&user.id).await;
        if throttle.is_at_limit().await? {
            record("throttled: too many wrong codes from the address").await?;
            return Err(Error::invalid(THROTTLED).field("code"));
        }
        let mut transaction = self.store.transaction().await?;
        let before = transaction.lock_wrong_codes(&user.id).await?;
        if let Some(until) = before.paused_until(limits).filter(|until| now < *until) {
            drop(transaction);
            record("throttled: too many wrong codes for the account").await?;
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
        record("the one-time code is wrong or used").await?;
        Err(wrong_code())
    }

    /// The secret of a new authenticator, as it is stored.
    pub fn seal(&self, user: &User, secret: &[u8]) -> Result<Sealed, Error> {
        self.vault.seal(&label(user), secret)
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

fn label(user: &User) -> String {
    format!("authenticator {}", user.id)
}

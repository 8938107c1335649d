//! Time-based one-time codes (RFC 6238) as authenticator apps make them: HMAC-SHA1, six digits, 30 seconds.

use infocard_protocol::crypto::{self, Hash, Secret};
use jiff::Timestamp;

use crate::Provider;
use crate::model::{Error, Event, RequestContext, Sealed};
use crate::sessions::Session;

const STEP_SECONDS: i64 = 30;

/// What an authenticator app is set up with.
pub struct Offer {
    /// In base32.
    pub key: String,
    /// For a QR code.
    pub uri: String,
}

impl Provider {
    /// The same for as long as the session lasts, so that a mistyped code needs no new scan.
    pub async fn authenticator_offer(&self, session: &Session) -> Result<Offer, Error> {
        let key = base32(&self.offered_secret(session).await?);
        let escaped = |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        // A QR code holds little, and the names only label the entry in the app.
        let label = |text: &str| escaped(&text.chars().take(40).collect::<String>()).replace('+', "%20");
        let (issuer, name) = (label(&self.settings.organization), label(&session.user.name));
        Ok(Offer { uri: format!("otpauth://totp/{issuer}:{name}?secret={key}&issuer={issuer}"), key })
    }

    /// Ends the administrator's sessions, and gives the secret of a new one. After a recovery link it needs no password.
    pub async fn enrol_authenticator(
        &self,
        session: &Session,
        password: &str,
        code: &str,
        context: RequestContext,
    ) -> Result<String, Error> {
        let (secret, user) = (self.offered_secret(session).await?, &session.user);
        let step = matching_step(&secret, code, context.now).ok_or_else(wrong_code)?;
        if !session.is_recovery() {
            self.confirm_password(session, password, context).await.map_err(|error| error.field("password"))?;
        }
        let mut change = self.begin(&session.actor(context), "admin.totp.add").await?;
        change.about(user);
        let sealed = Sealed::new(&self.master_key, &label(session), &secret)?;
        if !change.store.add_authenticator(&user.id, &sealed, step).await? {
            return Err(Error::conflict("only an administrator without an authenticator can add one"));
        }
        change.store.end_sessions_of(&user.id).await?;
        change.commit(&user.name).await?;
        self.continue_with_code(session, context.now).await
    }

    /// The second step of a sign-in. Gives the secret of the session that replaces this one.
    pub async fn enter_code(&self, session: &Session, code: &str, context: RequestContext) -> Result<String, Error> {
        self.check_code(session, code, context).await?;
        if !self.store.connect().await?.remove_bearer_secret(&session.stored).await? {
            return Err(Error::conflict("the session has ended; sign in again"));
        }
        self.record_in_portal(Event::SignIn, Some(&session.user), "with a one-time code", context).await?;
        self.continue_with_code(session, context.now).await
    }

    pub(crate) fn authenticator_secret(&self, session: &Session) -> Result<Secret, Error> {
        let sealed = session.administrator.as_ref().and_then(|one| one.authenticator.as_ref());
        sealed.ok_or_else(|| Error::conflict("you have no authenticator"))?.open(&self.master_key, &label(session))
    }

    async fn offered_secret(&self, session: &Session) -> Result<Secret, Error> {
        let parts = [b"authenticator ", session.stored.digest.as_bytes()];
        let mut secret = Secret::new(Hash::Sha256.hmac(&self.config().await?.hashing_secret, &parts));
        secret.truncate(20);
        Ok(secret)
    }
}

fn label(session: &Session) -> String {
    format!("authenticator {}", session.user.id)
}

pub(crate) fn wrong_code() -> Error {
    Error::invalid("the code is wrong or was used before; type the next one that the app shows").field("code")
}

/// The steps before and after count too, for a slow typist and a clock that is a little off.
pub(crate) fn matching_step(secret: &[u8], typed: &str, now: Timestamp) -> Option<i64> {
    let (typed, present) = (typed.replace(' ', ""), now.as_second() / STEP_SECONDS);
    (present - 1..=present + 1).rev().find(|step| crypto::same(code(secret, *step).as_bytes(), typed.as_bytes()))
}

fn code(secret: &[u8], step: i64) -> String {
    let mac = Hash::Sha1.hmac(secret, &[&step.to_be_bytes()]);
    let offset = mac.last().map_or(0, |byte| usize::from(byte & 15));
    let number = mac.iter().skip(offset).take(4).fold(0, |number, byte| number << 8 | u32::from(*byte));
    format!("{:06}", (number & 0x7FFF_FFFF) % 1_000_000)
}

/// RFC 4648, for a whole number of five-byte groups.
fn base32(bytes: &[u8]) -> String {
    let symbols = |group: &[u8]| {
        let bits = group.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
        (0..8)
            .rev()
            .filter_map(move |at| "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".chars().nth((bits >> (5 * at) & 31) as usize))
    };
    bytes.chunks(5).flat_map(symbols).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_those_of_rfc_6238() {
        for (time, expected) in [(59, "287082"), (1_111_111_109, "081804"), (20_000_000_000, "353130")] {
            assert_eq!(code(b"12345678901234567890", time / STEP_SECONDS), expected);
        }
    }

    #[test]
    fn keys_are_written_as_in_rfc_4648() {
        assert_eq!(base32(b"fooba"), "MZXW6YTB");
    }
}

//! Self-issued tokens that come outside a SOAP message: to link a card, or to sign in with one.

use std::net::IpAddr;

use infocard_protocol::crypto::sha256;
use infocard_protocol::saml::{SignedAssertion, Trust, ValidAssertion};
use infocard_protocol::{self as protocol, later};
use jiff::Timestamp;

use super::throttle::{FailureKind, THROTTLED};
use crate::Provider;
use crate::model::{Actor, AuditEntry, Error, Event, LinkedCredential, User};

/// The one answer to a failure to unwrap, decrypt or verify. Whoever could tell those apart could decrypt
/// anything that was encrypted to our keys.
const UNVERIFIED: &str = "the token could not be decrypted or verified; make a new one for this provider";

/// Who posted a token.
pub(crate) enum Sender<'a> {
    /// On the portal's pages, signed in or not.
    Visitor(Option<&'a User>, IpAddr),
    /// Through the API or a command.
    Administrator(&'a Actor),
}

/// Why a posted token is refused. It is in the audit log.
pub(crate) enum Refused {
    Throttled,
    /// With what the sender may be told.
    Invalid(Error),
}

impl From<Refused> for Error {
    fn from(refused: Refused) -> Self {
        match refused {
            Refused::Throttled => Self::invalid(THROTTLED),
            Refused::Invalid(error) => error,
        }
    }
}

impl Provider {
    /// What a current self-issued token for this provider would link.
    pub async fn read_enrolment(&self, actor: &Actor, token: &[u8], now: Timestamp) -> Result<LinkedCredential, Error> {
        let token = self.verify_posted(token, Sender::Administrator(actor), now).await??;
        let credential = LinkedCredential::of_token(&token)?;
        // Any other may come again, as it does to undo the link.
        if token.one_use_key().is_some() {
            self.use_up(&token).await?;
        }
        Ok(credential)
    }

    /// The key is made of signed values only, so encrypting the token anew does not change it.
    pub(crate) async fn use_up(&self, token: &ValidAssertion) -> Result<(), Error> {
        let key = sha256(&[b"portal token ", token.signer().fingerprint().as_bytes(), token.id.as_bytes()]);
        let keep_until = later(token.last_end(), self.limits.clock_skew * 2);
        let keys: Vec<_> = [key].into_iter().chain(token.one_use_key()).collect();
        let claims = keys.iter().map(|key| (key.as_slice(), keep_until)).collect();
        if self.store.connect().await?.claim_replay_keys(claims).await?.len() < keys.len() {
            return Err(Error::invalid("the token was used before"));
        }
        Ok(())
    }

    /// Checks a token that is plain or encrypted to one of our certificates. The outer error is our own failure.
    pub(crate) async fn verify_posted(
        &self,
        token: &[u8],
        sender: Sender<'_>,
        now: Timestamp,
    ) -> Result<Result<ValidAssertion, Refused>, Error> {
        let (config, entry) = (self.config().await?, sender.audit_entry(now));
        let record =
            async |cause: String| self.journal.record(AuditEntry { cause: Some(cause), ..entry.clone() }.into()).await;
        let account = entry.user.as_ref().or(entry.actor.as_ref());
        // A command has no address, and is not throttled: whoever can run it has our keys.
        let throttle = entry.address.map(|address| {
            let by_address = self.throttle(FailureKind::Token, address, now);
            account.into_iter().fold(by_address, |throttle, account| throttle.and_account(&config, account))
        });
        // One at a time for an account, or else for an address, so that a burst cannot outrun the count.
        let counter = throttle.as_ref().and_then(|throttle| throttle.counters.last());
        let _turn = self.passwords.turn_of(counter.map_or("", |counter| &counter.name)).await;
        if let Some(throttle) = &throttle
            && throttle.is_at_limit().await?
        {
            record("throttled: too many tokens that did not decrypt or verify".into()).await?;
            return Ok(Err(Refused::Throttled));
        }

        let mut decryption = self.decryption_keys(&config, now);
        decryption.extend(self.tls().ok().and_then(|tls| tls.rsa.clone()));
        let trust = Trust { self_issued: true, decryption: &decryption, ..Trust::default() };
        let signed = self.limits.parse(token).and_then(|token| SignedAssertion::verify(&token, trust, &self.limits));
        let unverified = matches!(signed, Err(protocol::Error::Check(_)));
        if let Some(throttle) = &throttle {
            throttle.count(unverified).await?;
        }
        match signed.and_then(|token| self.check_token(token, now)) {
            Ok(token) => Ok(Ok(token)),
            Err(ours @ protocol::Error::Internal(_)) => Err(ours.into()),
            Err(error) => {
                record(error.to_string()).await?;
                let concealed = || Error::invalid(UNVERIFIED).hint("the cause is in: infocard audit --event refusal");
                Ok(Err(Refused::Invalid(if unverified { concealed() } else { error.into() })))
            }
        }
    }
}

impl Sender<'_> {
    fn audit_entry(&self, now: Timestamp) -> AuditEntry {
        let mut entry = AuditEntry::new(Event::Refusal, now);
        match self {
            Self::Visitor(user, address) => {
                (entry.endpoint, entry.address) = (Some("portal".into()), Some(*address));
                user.inspect(|user| entry.about(user));
            }
            Self::Administrator(actor) => {
                (entry.endpoint, entry.address) = (Some("enrolment".into()), actor.address);
                entry.actor = Some(actor.name.clone());
            }
        }
        entry
    }
}

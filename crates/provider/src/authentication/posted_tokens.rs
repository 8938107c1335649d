//! Tokens that come outside a SOAP message: to link a card, to sign in with one, or to try one.

use std::net::IpAddr;
use std::sync::Arc;

use infocard_protocol as protocol;
use infocard_protocol::crypto::sha256;
use infocard_protocol::later;
use infocard_protocol::saml::{SignedAssertion, Trust, ValidAssertion};
use jiff::Timestamp;

use super::throttle::{FailureKind, THROTTLED, Throttles};
use super::tokens::check_conditions;
use crate::keys::ServerKeys;
use crate::model::settings::{Settings, seconds};
use crate::model::{Actor, AuditEntry, Error, Event, User};
use crate::store::{Cache, Journal, Store};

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
pub(crate) enum PostedTokenError {
    Throttled,
    /// With what the sender may be told.
    Invalid(Error),
}

impl From<PostedTokenError> for Error {
    fn from(refused: PostedTokenError) -> Self {
        match refused {
            PostedTokenError::Throttled => Self::invalid(THROTTLED),
            PostedTokenError::Invalid(error) => error,
        }
    }
}

/// Why [`PostedTokens::open`] gave no token. It is in the audit log.
pub(super) enum Rejection {
    Throttled,
    /// The cause may quote decrypted content, so the caller decides what the sender is told.
    Failed(protocol::Error),
}

pub(crate) struct PostedTokens {
    pub(super) settings: Arc<Settings>,
    pub(super) store: Store,
    pub(super) cache: Cache,
    pub(super) journal: Journal,
    pub(super) keys: Arc<ServerKeys>,
    pub(super) throttles: Arc<Throttles>,
}

impl PostedTokens {
    /// Refuses a token that was used before. Its replay key comes from signed values, so encrypting it anew is no help.
    pub async fn use_up(&self, token: &ValidAssertion) -> Result<(), Error> {
        let key = sha256(&[b"portal token ", token.signer().fingerprint().as_bytes(), token.id.as_bytes()]);
        let keep_until = later(token.last_end(), seconds(self.settings.limits.clock_skew_seconds) * 2);
        let keys: Vec<_> = [key].into_iter().chain(token.one_use_key()).collect();
        let claims = keys.iter().map(|key| (key.as_slice(), keep_until)).collect();
        if self.store.connect().await?.claim_replay_keys(claims).await?.len() < keys.len() {
            return Err(Error::invalid("the token was used before"));
        }
        Ok(())
    }

    /// Checks a self-issued token that is made out to us. The outer error is our own failure.
    pub async fn verify(
        &self,
        token: &[u8],
        sender: Sender<'_>,
        now: Timestamp,
    ) -> Result<Result<ValidAssertion, PostedTokenError>, Error> {
        let signers = Trust { self_issued: true, ..Trust::default() };
        let opened =
            self.open(token, signers, |token| check_conditions(token, &self.settings, now), sender, now).await?;
        Ok(opened.map_err(|rejection| match rejection {
            Rejection::Throttled => PostedTokenError::Throttled,
            Rejection::Failed(protocol::Error::Check(_)) => PostedTokenError::Invalid(
                Error::invalid(UNVERIFIED).hint("the cause is in: infocard audit --event refusal"),
            ),
            Rejection::Failed(other) => PostedTokenError::Invalid(other.into()),
        }))
    }

    /// Verifies a token that is plain or encrypted to one of our certificates, and then has `check` judge its
    /// conditions. Every use of our keys on a posted token comes through here, to be throttled and audited.
    pub(super) async fn open(
        &self,
        token: &[u8],
        signers: Trust<'_>,
        check: impl FnOnce(SignedAssertion) -> Result<ValidAssertion, protocol::Error>,
        sender: Sender<'_>,
        now: Timestamp,
    ) -> Result<Result<ValidAssertion, Rejection>, Error> {
        let (config, entry) = (self.cache.config().await?, sender.audit_entry(now));
        let record =
            async |cause: String| self.journal.append(AuditEntry { cause: Some(cause), ..entry.clone() }).await;
        let account = entry.user.as_ref().or(entry.actor.as_ref());
        // A command has no address, and is not throttled: whoever can run it has our keys.
        let throttle = entry.address.map(|address| {
            let by_address = self.throttles.of_address(FailureKind::Token, address, now);
            account.into_iter().fold(by_address, |throttle, account| throttle.and_account(&config, account))
        });
        // One at a time for an account, or else for an address, so that a burst cannot outrun the count.
        let counter = throttle.as_ref().and_then(|throttle| throttle.counters.last());
        let _turn = self.throttles.turn_of(counter.map_or("", |counter| &counter.name)).await;
        if let Some(throttle) = &throttle
            && throttle.is_at_limit().await?
        {
            record("throttled: too many tokens that did not decrypt or verify".into()).await?;
            return Ok(Err(Rejection::Throttled));
        }

        let mut decryption = self.keys.decryption_keys(&config, now);
        decryption.extend(self.keys.tls().ok().and_then(|tls| tls.rsa.clone()));
        let trust = Trust { decryption: &decryption, ..signers };
        let limits = self.settings.protocol_limits();
        let signed = limits.parse(token).and_then(|token| SignedAssertion::verify(&token, trust, &limits));
        if let Some(throttle) = &throttle {
            throttle.count(matches!(signed, Err(protocol::Error::Check(_)))).await?;
        }
        match signed.and_then(check) {
            Ok(token) => Ok(Ok(token)),
            Err(ours @ protocol::Error::Internal(_)) => Err(ours.into()),
            Err(error) => {
                record(error.to_string()).await?;
                Ok(Err(Rejection::Failed(error)))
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

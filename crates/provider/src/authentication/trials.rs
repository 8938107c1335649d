//! Tokens of our own that come back from the page on which a card is tried. They sign nobody in.

use std::sync::Arc;

use infocard_protocol as protocol;
use infocard_protocol::saml::{Audience, Confirmation, SignedAssertion, Trust, TrustedIssuer, ValidAssertion};
use jiff::Timestamp;

use super::posted_tokens::{PostedTokens, Rejection, Sender};
use super::throttle::THROTTLED;
use crate::model::settings::Settings;
use crate::model::{AuditEntry, Configuration, Error, ErrorKind, Event, KeyUse, RequestContext};
use crate::store::{Cache, Journal};

/// The one answer to a token that does not unwrap, decrypt or verify, or is another issuer's.
const NOT_OURS: &str = "this is not one of our cards, or its token could not be decrypted or verified";
/// The same, where a good card fails too, because a selector encrypts to the key of the proxy in front of us.
const UNREADABLE: &str = "a token arrived, but this page cannot tell whether it is good; \
    if your card chooser showed no error, the card most likely works";

/// What a card that works has sent.
pub enum Trial {
    /// A token that was made out to the page, and is posted for the first time.
    Readable(Box<ValidAssertion>),
    /// A token that names no site. It may have been made for another, so its content is withheld.
    Unaddressed,
}

pub struct CardTrials {
    pub(super) settings: Arc<Settings>,
    pub(super) cache: Cache,
    pub(super) journal: Journal,
    pub(super) posted_tokens: Arc<PostedTokens>,
}

impl CardTrials {
    /// Checks a token that was posted to the page at `path`. No error holds anything that the token says.
    pub async fn check(&self, token: &[u8], path: &str, context: RequestContext) -> Result<Trial, Error> {
        let RequestContext { address, now } = context;
        let ourselves = [self.ourselves(&*self.cache.config().await?, now)];
        let signers = Trust { issuers: &ourselves, ..Trust::default() };
        let check = |token| self.check_conditions(&token, path, now);
        let opened = self.posted_tokens.open(token, signers, check, Sender::Visitor(None, address), now).await?;
        let token = opened.map_err(|rejection| Error::invalid(self.explain(&rejection)))?;
        if token.audiences.is_empty() {
            return Ok(Trial::Unaddressed);
        }
        // Otherwise whoever got hold of the encrypted token could have it read out.
        match self.posted_tokens.use_up(&token).await {
            Ok(()) => Ok(Trial::Readable(token.into())),
            Err(used) if used.kind == ErrorKind::Invalid => {
                self.journal.append(AuditEntry::in_portal(Event::Refusal, None, &used.message, context)).await?;
                Err(Error::invalid("this token was shown before, and each is shown once; send your card again"))
            }
            Err(ours) => Err(ours),
        }
    }

    fn ourselves(&self, config: &Configuration, now: Timestamp) -> TrustedIssuer {
        let signing = config.keys.all.iter().filter(|key| key.purpose == KeyUse::Signing);
        let in_use = signing.filter(|key| key.is_in_use(&self.settings, now));
        let keys = in_use.filter_map(|key| key.certificate.key().ok().cloned()).collect();
        TrustedIssuer { name: self.settings.issuer.clone(), keys }
    }

    /// The page may have been opened under one of our former URLs.
    fn check_conditions(
        &self,
        token: &SignedAssertion,
        path: &str,
        now: Timestamp,
    ) -> Result<ValidAssertion, protocol::Error> {
        let limits = self.settings.protocol_limits();
        let at = |url: &str| token.clone().check(Audience::ExactlyOrNobody(&[url, path].concat()), now, &limits);
        let token =
            at(&self.settings.url).or_else(|error| self.settings.urls().find_map(|url| at(url).ok()).ok_or(error))?;
        if token.confirmation != Confirmation::Bearer {
            return Err(protocol::Error::Audience("a holder-of-key token is not for a web page".into()));
        }
        Ok(token)
    }

    /// A token's time and audience are looked at only once our signature on it is verified.
    fn explain(&self, rejection: &Rejection) -> &'static str {
        match rejection {
            Rejection::Throttled => THROTTLED,
            Rejection::Failed(protocol::Error::Expired(_)) => "the token has expired; send your card again",
            Rejection::Failed(protocol::Error::Audience(_)) => {
                "the token was not made for this page, so it is not shown"
            }
            Rejection::Failed(_) if self.settings.tls.offloaded => UNREADABLE,
            Rejection::Failed(_) => NOT_OURS,
        }
    }
}

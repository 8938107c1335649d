//! What a verified token says.

use std::collections::BTreeMap;
use std::time::SystemTime;

use infocard_protocol::claims;
use infocard_protocol::saml::{Confirmation, ValidAssertion};
use infocard_protocol::site::site_specific_id;

use super::Error;

/// A token that is signed by a trusted issuer, in date, and made out to this relying party.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Token {
    /// Whoever presents it is its subject. Accept each one only once, with a [`ReplayGuard`](crate::ReplayGuard).
    Bearer(Subject),
    /// Only the holder of its proof key is its subject.
    HolderOfKey(Unproven),
}

impl Token {
    pub(super) fn new(assertion: ValidAssertion) -> Self {
        match assertion.confirmation {
            Confirmation::Bearer => Self::Bearer(Subject(assertion)),
            _ => Self::HolderOfKey(Unproven(Subject(assertion))),
        }
    }

    /// What the token says, whoever presented it.
    #[cfg(feature = "internals")]
    pub(crate) fn content(&self) -> &Subject {
        let (Self::Bearer(subject) | Self::HolderOfKey(Unproven(subject))) = self;
        subject
    }
}

/// A holder-of-key token whose sender has not shown that it holds the key. Its claims stay out of reach.
///
/// A [`WebService`](crate::WebService) checks a token together with the request that proves possession.
#[derive(Clone)]
pub struct Unproven(Subject);

impl std::fmt::Debug for Unproven {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Unproven").field("token_id", &self.0.token_id()).finish_non_exhaustive()
    }
}

/// The person whom a token is about.
#[derive(Clone, Debug)]
pub struct Subject(pub(crate) ValidAssertion);

impl Subject {
    /// The issuer's name. Claims and identifiers mean something only together with it.
    pub fn issuer(&self) -> &str {
        &self.0.issuer
    }

    /// Every claim's values, by claim URI.
    pub fn claims(&self) -> &BTreeMap<String, Vec<String>> {
        &self.0.claims
    }

    /// A claim's first value. One of the profile's claims may be given by its short name, such as `givenname`.
    pub fn claim(&self, claim: &str) -> Option<&str> {
        self.claims()
            .get(claim)
            .or_else(|| self.claims().get(&claims::standard_uri(claim)))?
            .first()
            .map(String::as_str)
    }

    /// As [`Self::claim`], for a claim that must be there.
    pub fn require(&self, claim: &str) -> Result<&str, Error> {
        self.claim(claim).ok_or_else(|| Error::missing_claim(claim))
    }

    /// The value of the SAML name identifier, if there is one.
    pub fn name_id(&self) -> Option<&str> {
        self.0.name_id.as_ref().map(|name| name.value.as_str())
    }

    /// The short form of the PPID that the user's selector shows, such as `6QR-97A4-WR5`. It is for help desks, and is not unique.
    pub fn site_specific_id(&self) -> Option<String> {
        site_specific_id(self.0.ppid()?)
    }

    /// For a self-issued token, a fingerprint of the key that signed it. It stays the same for one card at one site.
    pub fn signing_key(&self) -> Option<String> {
        self.0.is_self_issued().then(|| self.0.signer().fingerprint())
    }

    /// The assertion's id, which the provider's audit log has too.
    pub fn token_id(&self) -> &str {
        &self.0.id
    }

    /// When the token can no longer be presented.
    pub fn expires(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + self.0.expires.as_duration().max(jiff::SignedDuration::ZERO).unsigned_abs()
    }
}

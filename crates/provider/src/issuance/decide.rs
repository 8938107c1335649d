//! The rules by which a user gets a token, whatever the protocol.

use std::sync::Arc;

use infocard_protocol::address::normalise;
use infocard_protocol::card::AppliesTo;
use infocard_protocol::crypto::{Certificate, Cipher, Hash};
use infocard_protocol::later;
use infocard_protocol::saml::{ProxyRestriction, TokenType};
use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::card::CardTerms;
use super::decision::{Decision, Grant, GrantedKey, StepUp};
use super::release::{Release, listed_claims};
use super::request::{IssueRequest, ProofKey};
use crate::authentication::Authentication;
use crate::model::settings::{Settings, seconds};
use crate::model::{AuditEntry, Configuration, Reason, Refusal, RelyingParty, Template};

const MOST_AUDIENCE_BYTES: usize = 2048;

/// One request, and what it is judged by.
pub(super) struct Rules<'a, 'c> {
    pub who: &'a Authentication,
    pub request: &'a IssueRequest<'a>,
    /// The terms of the request's card, which the caller has found to be valid for this user.
    pub card: Option<CardTerms<'c>>,
    pub settings: &'c Settings,
    pub config: &'c Arc<Configuration>,
    pub now: Timestamp,
}

impl<'a, 'c> Rules<'a, 'c> {
    /// Notes the audience in `audit` once that is known to be a URI.
    pub fn decide(&self, audit: &mut AuditEntry) -> Decision<Grant<'a>> {
        let mut decide = || {
            self.check_audience()?;
            audit.audience = self.request.audience.map(str::to_owned);
            let party = self.admitting_party()?;
            let allowed = party.map(|party| &party.credentials).filter(|kinds| !kinds.is_empty());
            match self.who.credentials().find(|kind| allowed.is_some_and(|allowed| !allowed.contains(kind))) {
                Some(refused) => Ok(Decision::StepUp(StepUp::OtherCredential { refused })),
                None => self.grant(party).map(Decision::Grant),
            }
        };
        decide().unwrap_or_else(Decision::Deny)
    }

    fn template(&self) -> Option<&'c Template> {
        self.card.as_ref().map(|card| card.template)
    }

    fn check_audience(&self) -> Result<(), Refusal> {
        let term = self.request.audience_term;
        // Parsers disagree about such addresses, so one could match a registration here and mean another site there.
        let is_ambiguous = |uri: &str| uri.contains(|c: char| c.is_whitespace() || c.is_control() || c == '\\');
        let (reason, cause) = match (self.request.audience, self.template().map(|template| template.applies_to)) {
            (None, Some(AppliesTo::Required)) => (Reason::MissingAudience, format!("this card needs {term}")),
            (None, None) => (Reason::MissingAudience, format!("a request without a card needs {term}")),
            (Some(_), Some(AppliesTo::Never)) => (Reason::BadRequest, format!("this card takes no {term}")),
            (Some(uri), _) if uri.len() > MOST_AUDIENCE_BYTES || is_ambiguous(uri) => {
                (Reason::BadAudience, format!("the address {} in {term} is no URI", quoted(uri)))
            }
            _ => return Ok(()),
        };
        Err(Refusal::new(reason, cause))
    }

    /// The audience's registration, if it has one. It must admit the user.
    fn admitting_party(&self) -> Result<Option<&'c RelyingParty>, Refusal> {
        let (registered, IssueRequest { audience, audience_term: term, .. }) =
            (&self.config.relying_parties, self.request);
        if let Some(meant) = audience.and_then(|audience| registered.near_miss(audience)) {
            let cause = format!("{term} is another spelling of the registered address {}", meant.uri);
            return Err(Refusal::new(Reason::BadAudience, cause));
        }
        let party = audience.and_then(|audience| registered.matching(audience));
        if self.card.is_none() && !party.is_some_and(|party| party.cardless) {
            let cause = "this relying party is not registered for requests without a card";
            let advice = Some(registered.advice_for_cardless(audience.unwrap_or_default()));
            return Err(Refusal { advice, ..Refusal::new(Reason::BadAudience, cause) });
        }
        if party.is_some_and(|party| !self.who.user().is_among(&party.groups)) {
            let cause = "the user is in none of the groups that this relying party admits";
            return Err(Refusal::new(Reason::NotAdmitted, cause));
        }
        Ok(party)
    }

    fn grant(&self, party: Option<&RelyingParty>) -> Result<Grant<'a>, Refusal> {
        let Self { who, request, settings, config, now, .. } = *self;
        let (card, audience) = (self.card.as_ref(), request.audience);
        let restriction = who.token().and_then(|token| token.proxy.as_ref());
        let proxy = restriction.map(|restriction| passed_on(restriction, audience)).transpose()?;
        let recipient = self.recipient(party)?;
        let key = self.proof_key(recipient.as_ref())?;
        let token_type = self.token_type(party, proxy.as_ref().is_some_and(|proxy| proxy.count.is_some()))?;
        let release = Release { assurance: &settings.assurance, config, who, card, party, audience, token_type, now };
        Ok(Grant {
            released: release.claims(request.claims, request.pseudonym)?,
            expires: self.expiry(party)?,
            template_id: card.map(|card| card.template.id.clone()),
            signature: party.map_or(Hash::Sha256, |party| party.signature),
            encryption: party.map_or(Cipher::Aes256Cbc, |party| party.encryption),
            config: config.clone(),
            issued: now,
            who,
            audience,
            recipient,
            token_type,
            key,
            proxy,
        })
    }

    fn recipient(&self, party: Option<&RelyingParty>) -> Result<Option<Certificate>, Refusal> {
        let (brought, term) = (self.request.recipient, self.request.audience_term);
        let registered = party.and_then(|party| party.certificate.as_ref());
        if let (Some(brought), Some(registered), true) = (brought, registered, party.is_some_and(|party| party.pinned))
            && brought.key_bytes() != registered.key_bytes()
        {
            let cause = format!("the certificate in {term} is not the one registered for this relying party");
            return Err(Refusal::new(Reason::BadAudience, cause));
        }
        let Some(recipient) = brought.or(registered) else { return Ok(None) };
        let usable = recipient.key().and_then(|key| self.settings.protocol_limits().keys.check(key));
        usable.map_err(|cause| {
            Refusal::new(Reason::BadAudience, format!("cannot encrypt to the relying party: {cause}"))
        })?;
        Ok(Some(recipient.clone()))
    }

    fn proof_key(&self, recipient: Option<&Certificate>) -> Result<GrantedKey<'a>, Refusal> {
        let may_be_unscoped = self.template().is_some_and(|template| template.allow_unscoped_bearer);
        match (&self.request.proof_key, recipient) {
            (ProofKey::None, _) if self.request.audience.is_none() && !may_be_unscoped => {
                let cause = format!("a bearer token needs {}, or any site could use it", self.request.audience_term);
                Err(Refusal::new(Reason::MissingAudience, cause))
            }
            (ProofKey::None, _) => Ok(GrantedKey::None),
            (ProofKey::Public(key), _) => Ok(GrantedKey::Public(key)),
            (ProofKey::Symmetric(key), Some(recipient)) => {
                Ok(GrantedKey::Symmetric { key, wrap_for: recipient.clone() })
            }
            (ProofKey::Symmetric(_), None) => {
                let cause = "a symmetric proof key needs the relying party's certificate to be wrapped for";
                Err(Refusal::new(Reason::BadProofKey, cause))
            }
            (ProofKey::Invalid(cause), _) => Err(Refusal::new(Reason::BadProofKey, cause)),
        }
    }

    fn token_type(&self, party: Option<&RelyingParty>, has_proxy_count: bool) -> Result<TokenType, Refusal> {
        let (request, card) = (self.request, self.card.as_ref());
        let offered = card.map_or(&TokenType::ALL[..], |card| &card.template.token_types);
        let chosen = match request.token_type {
            Some(uri) => TokenType::from_uri(uri).filter(|kind| offered.contains(kind)),
            None => {
                let listed = listed_claims(card, party).iter();
                let claims: Vec<_> = match request.claims {
                    Some(asked) => asked.iter().map(|claim| &claim.uri).collect(),
                    None => listed.chain(party.into_iter().flat_map(RelyingParty::released_claims)).collect(),
                };
                let mut able = offered.iter().filter(|kind| !has_proxy_count || kind.can_carry_proxy_count());
                let fitting = able.find(|kind| claims.iter().all(|uri| kind.can_carry(uri))).or(offered.first());
                party.and_then(|party| party.token_type).filter(|kind| offered.contains(kind)).or(fitting.copied())
            }
        };
        if has_proxy_count && chosen.is_some_and(|kind| !kind.can_carry_proxy_count()) {
            let cause = "the ProxyRestriction in your token must be passed on, and only SAML 2.0 can hold it";
            return Err(Refusal::new(Reason::BadRequest, cause));
        }
        let asked = || quoted(request.token_type.unwrap_or_default());
        chosen.ok_or_else(|| Refusal::new(Reason::BadRequest, format!("the token type {} is not offered", asked())))
    }

    fn expiry(&self, party: Option<&RelyingParty>) -> Result<Timestamp, Refusal> {
        let Self { who, request, settings, now, .. } = *self;
        let lifetime = party.and_then(|party| party.lifetime_seconds).unwrap_or(settings.tokens.lifetime_seconds);
        let bounds = request.expires.into_iter().chain(who.token().and_then(|token| token.expires));
        let expires = bounds.fold(later(now, seconds(lifetime)), Timestamp::min);
        if request.starts.is_some_and(|starts| starts > later(now, seconds(settings.limits.clock_skew_seconds))) {
            return Err(Refusal::new(Reason::BadLifetime, "a token cannot start in the future"));
        }
        if expires <= now {
            return Err(Refusal::new(Reason::BadLifetime, "the token's lifetime would already be over"));
        }
        Ok(expires)
    }
}

/// The restriction for a token that rests on a restricted one (SAML 2.0 Core 2.5.1.6).
fn passed_on(restriction: &ProxyRestriction, audience: Option<&str>) -> Result<ProxyRestriction, Refusal> {
    let is_listed = |audience: &str| restriction.audiences.iter().any(|one| normalise(one) == normalise(audience));
    if restriction.count == Some(0) {
        let cause = "the ProxyRestriction in your token forbids issuing another on its basis";
        Err(Refusal::new(Reason::NotAdmitted, cause))
    } else if !restriction.audiences.is_empty() && !audience.is_some_and(is_listed) {
        let cause = "the ProxyRestriction in your token does not list this relying party";
        Err(Refusal::new(Reason::BadAudience, cause))
    } else {
        Ok(ProxyRestriction { count: restriction.count.map(|count| count - 1), ..restriction.clone() })
    }
}

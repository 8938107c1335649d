//! Decides whether a subject gets the token that it asks for, and on which terms.

use infocard_protocol::address::normalise;
use infocard_protocol::card::{AppliesTo, CardReference};
use infocard_protocol::crypto::{Certificate, PublicKey};
use infocard_protocol::fault::Subcode;
use infocard_protocol::later;
use infocard_protocol::saml::{ProxyRestriction, TokenType};
use infocard_protocol::trust::{KeyType, TokenRequest};
use infocard_protocol::wss::Proof;
use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::refusal::Refusal;
use super::release::{CardTerms, Release, Released, listed_claims};
use crate::Provider;
use crate::admin::RelyingParty;
use crate::authentication::Subject;
use crate::model::settings::seconds;
use crate::model::{AuditEntry, IssuedCard, Template};
use crate::store::View;

const MOST_AUDIENCE_BYTES: usize = 2048;

/// A token that may be issued. Only [`Provider::authorise`] builds one.
pub struct Grant<'a> {
    pub subject: &'a Subject,
    pub template: Option<&'a Template>,
    pub party: Option<&'a RelyingParty>,
    pub audience: Option<&'a str>,
    /// Whom the token is encrypted to.
    pub recipient: Option<&'a Certificate>,
    pub token_type: TokenType,
    pub key: GrantedKey<'a>,
    pub expires: Timestamp,
    pub proxy: Option<ProxyRestriction>,
    pub released: Released,
}

pub enum GrantedKey<'a> {
    None,
    Public(PublicKey),
    Symmetric { bits: usize, wrap_for: &'a Certificate },
}

impl Provider {
    pub(super) async fn authorise<'a>(
        &self,
        subject: &'a Subject,
        request: &'a TokenRequest,
        proof: Proof,
        view: &'a View,
        now: Timestamp,
        entry: &mut AuditEntry,
    ) -> Result<Grant<'a>, Refusal> {
        let card = match &request.card {
            Some(card) => Some(check_card(card, subject, view, now, entry).await?),
            None => None,
        };
        let (card, template) = (card.as_ref(), card.as_ref().map(|card| card.template));
        let audience = audience(request, template)?;
        entry.audience = audience.map(str::to_owned);
        let party = audience.and_then(|audience| view.config.relying_parties.matching(audience));
        if let Some(meant) = audience.and_then(|audience| view.config.relying_parties.near_miss(audience)) {
            let cause = format!("AppliesTo is another spelling of the registered address {}", meant.uri);
            return Err(Refusal::told(Subcode::InvalidScope, cause));
        }
        let advice = || view.config.relying_parties.advice_for_cardless(audience.unwrap_or_default());
        check_party(subject, template, party, advice)?;
        let proxy = subject.proxy.as_ref().map(|restriction| passed_on(restriction, audience)).transpose()?;
        let recipient = self.recipient(request, party)?;
        let key = proof_key(request, proof, recipient)?;
        if matches!(key, GrantedKey::None)
            && audience.is_none()
            && !template.is_some_and(|template| template.allow_unscoped_bearer)
        {
            return Err(Refusal::told(
                Subcode::MissingAppliesTo,
                "a bearer token needs AppliesTo, or any site could use it",
            ));
        }
        let needs_saml2 = proxy.as_ref().is_some_and(|proxy| proxy.count.is_some());
        let token_type = token_type(request, card, party, needs_saml2)?;
        let release = Release { provider: self, config: &view.config, subject, card, party, audience, token_type, now };
        let released = release.claims(request.claims.as_deref(), request.pseudonym.as_deref())?;
        let expires = self.expiry(request, subject, party, now)?;
        Ok(Grant { subject, template, party, audience, recipient, token_type, key, expires, proxy, released })
    }

    fn recipient<'a>(
        &self,
        request: &'a TokenRequest,
        party: Option<&'a RelyingParty>,
    ) -> Result<Option<&'a Certificate>, Refusal> {
        let brought = request.applies_to.as_ref().and_then(|party| party.chain.first());
        let registered = party.and_then(|party| party.certificate.as_ref());
        if let (Some(brought), Some(registered), true) = (brought, registered, party.is_some_and(|party| party.pinned))
            && brought.key_bytes() != registered.key_bytes()
        {
            return Err(Refusal::told(
                Subcode::InvalidScope,
                "the certificate in AppliesTo is not the one registered for this relying party",
            ));
        }
        let recipient = brought.or(registered);
        let usable = recipient.map(|certificate| self.limits.keys.check(certificate.key()?)).transpose();
        usable.map_err(|cause| {
            Refusal::told(Subcode::InvalidScope, format!("cannot encrypt to the relying party: {cause}"))
        })?;
        Ok(recipient)
    }

    fn expiry(
        &self,
        request: &TokenRequest,
        subject: &Subject,
        party: Option<&RelyingParty>,
        now: Timestamp,
    ) -> Result<Timestamp, Refusal> {
        let lifetime = party.and_then(|party| party.lifetime_seconds).unwrap_or(self.settings.tokens.lifetime_seconds);
        let expires =
            request.expires.into_iter().chain(subject.until).fold(later(now, seconds(lifetime)), Timestamp::min);
        if request.starts.is_some_and(|starts| starts > later(now, self.limits.clock_skew)) {
            return Err(Refusal::told(Subcode::InvalidTimeRange, "a token cannot start in the future"));
        }
        if expires <= now {
            return Err(Refusal::told(Subcode::InvalidTimeRange, "the token's lifetime would already be over"));
        }
        Ok(expires)
    }
}

/// A card that is unknown, revoked or someone else's gets one and the same fault.
async fn check_card<'a>(
    reference: &CardReference,
    subject: &Subject,
    view: &'a View,
    now: Timestamp,
    entry: &mut AuditEntry,
) -> Result<CardTerms<'a>, Refusal> {
    let unknown = |cause: &str| {
        Refusal::untold(Subcode::UnknownInformationCardReference, cause).with_detail([reference.to_element()])
    };
    let stale = |cause: &str| {
        Refusal::told(Subcode::InformationCardRefreshRequired, cause).with_detail([reference.to_element()])
    };
    let lists_credential = |card: &IssuedCard| card.lists(subject.credential, subject.link.as_deref());
    let has_expired = |card: &IssuedCard| card.expires.is_some_and(|expires| expires <= now);
    let card = view.card(&reference.id, |card| lists_credential(card) && !has_expired(card)).await?;
    let card = card.ok_or_else(|| unknown("there is no such card"))?;
    entry.card_id = Some(card.id.clone());
    let template =
        view.config.template_with_id(&card.template_id).ok_or_else(|| unknown("the card's template is gone"))?;
    let version = reference.version.unwrap_or(template.version);
    let has_unknown_claims = match &card.claims {
        Some(claims) => claims.is_empty(),
        None => template.version > 1 && reference.version.is_none(),
    };
    if card.user_id != subject.user.id {
        Err(unknown("the card is another user's"))
    } else if card.revoked.is_some() {
        Err(unknown("the card is revoked"))
    } else if !lists_credential(&card) {
        Err(unknown("the card does not list this credential"))
    } else if version > template.version {
        Err(unknown("the card never had this version"))
    } else if version < template.version || has_unknown_claims {
        Err(stale("the card is out of date; download it again"))
    } else if has_expired(&card) {
        Err(stale("the card has expired; download it again"))
    } else if !subject.credentials().all(|kind| template.credentials.contains(&kind)) {
        Err(unknown("the card's template does not allow this credential, or the one that linked it"))
    } else if !subject.user.is_among(&template.groups) {
        Err(Refusal::told(Subcode::RequestFailed, "the user is in none of the groups that may use this card"))
    } else {
        Ok(CardTerms::new(template, card.claims.as_ref().unwrap_or(&template.claims)))
    }
}

fn audience<'a>(request: &'a TokenRequest, template: Option<&Template>) -> Result<Option<&'a str>, Refusal> {
    let audience = request.applies_to.as_ref().map(|party| party.address.as_str());
    match (audience, template.map(|template| template.applies_to)) {
        (None, Some(AppliesTo::Required)) => Err(Refusal::told(Subcode::MissingAppliesTo, "this card needs AppliesTo")),
        (None, None) => Err(Refusal::told(Subcode::MissingAppliesTo, "a request without a card needs AppliesTo")),
        (Some(_), Some(AppliesTo::Never)) => {
            Err(Refusal::told(Subcode::InvalidRequest, "this card takes no AppliesTo"))
        }
        // Parsers disagree about such addresses, so one could match a registration here and mean another site there.
        (Some(uri), _)
            if uri.len() > MOST_AUDIENCE_BYTES
                || uri.contains(|c: char| c.is_whitespace() || c.is_control() || c == '\\') =>
        {
            Err(Refusal::told(Subcode::InvalidScope, format!("the address {} in AppliesTo is no URI", quoted(uri))))
        }
        _ => Ok(audience),
    }
}

/// The restriction for a token that rests on a restricted one (SAML 2.0 Core 2.5.1.6).
fn passed_on(restriction: &ProxyRestriction, audience: Option<&str>) -> Result<ProxyRestriction, Refusal> {
    let is_listed = |audience: &str| restriction.audiences.iter().any(|one| normalise(one) == normalise(audience));
    if restriction.count == Some(0) {
        let cause = "the ProxyRestriction in your token forbids issuing another on its basis";
        Err(Refusal::told(Subcode::RequestFailed, cause))
    } else if !restriction.audiences.is_empty() && !audience.is_some_and(is_listed) {
        let cause = "the ProxyRestriction in your token does not list this relying party";
        Err(Refusal::told(Subcode::InvalidScope, cause))
    } else {
        Ok(ProxyRestriction { count: restriction.count.map(|count| count - 1), ..restriction.clone() })
    }
}

/// What is registered is the operator's to know, so only the log gets the `advice`.
pub(super) fn check_party(
    subject: &Subject,
    template: Option<&Template>,
    party: Option<&RelyingParty>,
    advice: impl FnOnce() -> String,
) -> Result<(), Refusal> {
    if template.is_none() && !party.is_some_and(|party| party.cardless) {
        let cause = "this relying party is not registered for requests without a card";
        return Err(Refusal::told(Subcode::InvalidScope, cause).with_advice(advice()));
    }
    let Some(party) = party else { return Ok(()) };
    if !subject.user.is_among(&party.groups) {
        return Err(Refusal::told(
            Subcode::RequestFailed,
            "the user is in none of the groups that this relying party admits",
        ));
    }
    match subject.credentials().find(|kind| !party.credentials.is_empty() && !party.credentials.contains(kind)) {
        Some(kind) => Err(Refusal::told(
            Subcode::RequestFailed,
            format!("this relying party takes no token that rests on a {kind} credential"),
        )),
        None => Ok(()),
    }
}

fn proof_key<'a>(
    request: &TokenRequest,
    proof: Proof,
    recipient: Option<&'a Certificate>,
) -> Result<GrantedKey<'a>, Refusal> {
    let refuse = |cause: &str| Refusal::told(Subcode::InvalidProofKey, cause);
    let kind = match (request.key_type, &proof, &request.entropy, &request.card) {
        (Some(kind), ..) => kind,
        (None, Proof::Proven(_) | Proof::Refused(_), ..) => KeyType::Public,
        (None, _, Some(_), _) | (None, _, None, None) => KeyType::Symmetric,
        (None, _, None, Some(_)) => return Err(refuse("the request has no KeyType, UseKey or Entropy")),
    };
    match (kind, proof) {
        (KeyType::Public, Proof::Proven(key)) => Ok(GrantedKey::Public(key)),
        (KeyType::Public, Proof::Refused(cause)) => Err(refuse(&cause)),
        (KeyType::Public, Proof::NotOffered) => Err(refuse("a public proof key needs UseKey")),
        (_, Proof::Proven(_) | Proof::Refused(_)) => Err(refuse("UseKey goes only with a public proof key")),
        (KeyType::Bearer, _) => Ok(GrantedKey::None),
        (KeyType::Symmetric, _) => {
            let bits = request.key_size.unwrap_or(256);
            if !(128..=512).contains(&bits) || !bits.is_multiple_of(8) {
                return Err(refuse("a symmetric proof key has 128 to 512 bits, in whole bytes"));
            }
            if request.entropy.as_ref().is_some_and(|entropy| entropy.len() < 16) {
                return Err(refuse("the request's entropy has fewer than 128 bits"));
            }
            let wrap_for = recipient.ok_or_else(|| {
                refuse("a symmetric proof key needs the relying party's certificate to be wrapped for")
            })?;
            Ok(GrantedKey::Symmetric { bits, wrap_for })
        }
    }
}

pub(super) fn token_type(
    request: &TokenRequest,
    card: Option<&CardTerms<'_>>,
    party: Option<&RelyingParty>,
    needs_saml2: bool,
) -> Result<TokenType, Refusal> {
    let offered = card.map_or(&TokenType::ALL[..], |card| &card.template.token_types);
    let chosen = match &request.token_type {
        Some(uri) => TokenType::from_uri(uri).filter(|kind| offered.contains(kind)),
        None => {
            let listed = listed_claims(card, party).iter();
            let claims: Vec<_> = match &request.claims {
                Some(asked) => asked.iter().map(|claim| &claim.uri).collect(),
                None => listed.chain(party.into_iter().flat_map(RelyingParty::released_claims)).collect(),
            };
            let mut able = offered.iter().filter(|kind| !needs_saml2 || **kind == TokenType::Saml2);
            let fitting = able.find(|kind| claims.iter().all(|uri| kind.can_carry(uri))).or(offered.first());
            party.and_then(|party| party.token_type).filter(|kind| offered.contains(kind)).or(fitting.copied())
        }
    };
    if needs_saml2 && chosen == Some(TokenType::Saml11) {
        let cause = "the ProxyRestriction in your token must be passed on, and only SAML 2.0 can hold it";
        return Err(Refusal::told(Subcode::InvalidRequest, cause));
    }
    let asked = || quoted(request.token_type.as_deref().unwrap_or_default());
    chosen.ok_or_else(|| Refusal::told(Subcode::InvalidRequest, format!("the token type {} is not offered", asked())))
}

//! The self-issued provider (Information Card Profile 7).

use infocard_protocol::card::{AppliesTo, Card, ClaimType};
use infocard_protocol::claims::{self, Claims, PPID, SELF_ISSUER, Wanted};
use infocard_protocol::crypto::{self, Hash, PrivateKey};
use infocard_protocol::saml::{Assertion, Confirmation, TokenType};
use infocard_protocol::site::SiteId;
use infocard_protocol::trust::{DisplayClaim, DisplayToken, KeyType, TokenRequest};
use infocard_protocol::wss::PossessedKey;
use infocard_protocol::xml::{Element, base64, quoted};
use infocard_protocol::xmlsec::{EncryptedKey, Signer, SigningKey, public_key_info};
use infocard_protocol::{later, new_id};
use jiff::SignedDuration;

use super::proof_key::symmetric_bits;
use super::wallet::{CardDocument, Contents, StoredCard};
use super::{Error, Obtained, Party, Selector, x931};

const LIFETIME: SignedDuration = SignedDuration::from_mins(60);

impl Selector {
    /// `values` are by claim URI.
    pub fn new_card(&self, name: &str, values: Claims) -> Result<StoredCard, Error> {
        let name = checked_name(name)?;
        values.iter().try_for_each(|(uri, values)| check_claim(uri, values))?;
        let card = Card {
            language: "en".into(),
            id: uuid::Uuid::new_v4().urn().to_string(),
            version: 1,
            name: Some(name.into()),
            image: None,
            issuer: SELF_ISSUER.into(),
            issued: super::now(),
            expires: None,
            services: Vec::new(),
            token_types: vec![TokenType::Saml11.uri().into(), TokenType::Saml11.profile_uri().into()],
            claims: values.keys().map(String::as_str).chain([PPID]).map(claim_type).collect(),
            applies_to: AppliesTo::Never,
            privacy: None,
        };
        let card = StoredCard {
            own_claims: Some(values),
            ..StoredCard::new(CardDocument { element: card.to_element(), card }, "Self".into())?
        };
        self.wallet.update(|contents| {
            contents.check_name_is_free(&card)?;
            contents.add(card)
        })
    }

    pub(super) fn self_issued_token(
        &self,
        card: &StoredCard,
        party: &Party,
        policy: &TokenRequest,
    ) -> Result<Obtained, Error> {
        if policy.token_type.as_ref().is_some_and(|uri| TokenType::from_uri(uri) != Some(TokenType::Saml11)) {
            return Err(Error::refused("a self-issued card gives only SAML 1.1 tokens"));
        }
        let (confirmation, key) = match policy.key_type.unwrap_or(KeyType::Public) {
            KeyType::Bearer => (Confirmation::Bearer, None),
            KeyType::Public => {
                let key = self.public_proof_key(policy)?;
                (Confirmation::Public(key.public().clone()), Some(PossessedKey::Private(key)))
            }
            KeyType::Symmetric => {
                let recipient = party
                    .certificate()
                    .ok_or_else(|| Error::refused("a symmetric proof key needs the site's certificate"))?;
                let key = crypto::random(symmetric_bits(policy)? / 8)?;
                (Confirmation::Symmetric(EncryptedKey::wrap(&key, recipient)?), Some(PossessedKey::Symmetric(key)))
            }
        };
        let identity = SiteIdentity::new(card, &self.site_id(party)?)?;
        let claims = identity.claims(policy.claims.as_deref())?;
        let shown =
            claims.iter().map(|(uri, values)| DisplayClaim { claim: claim_type(uri), value: values.join(", ") });
        let display = DisplayToken { language: "en".into(), claims: shown.collect(), text: None };
        let (token, reference) = identity.assert(claims, &party.audience(policy).address, confirmation)?;
        Ok(Obtained { token, reference: Some(reference), key, display: Some(display) })
    }
}

/// A self-issued card's PPID and signing key at one site.
pub(super) struct SiteIdentity<'a> {
    card: &'a StoredCard,
    ppid: Vec<u8>,
    pub key: PrivateKey,
}

impl<'a> SiteIdentity<'a> {
    pub fn new(card: &'a StoredCard, site: &SiteId) -> Result<Self, Error> {
        if card.own_claims.is_none() {
            return Err(Error::refused(format!("{} is a managed card, not a self-issued one", quoted(card.name()))));
        }
        Ok(Self { card, ppid: site.ppid(&card.id), key: x931::derive_key(&card.master_key, &site.key_seed)? })
    }

    /// The claims to release. If `asked` is None, those are all that the card holds.
    fn claims(&self, asked: Option<&[Wanted]>) -> Result<Claims, Error> {
        let mut held = self.card.own_claims.clone().unwrap_or_default();
        held.insert(PPID.into(), vec![base64(&self.ppid)]);
        let Some(asked) = asked else { return Ok(held) };
        if let Some(missing) = asked.iter().find(|claim| !claim.optional && !held.contains_key(&claim.uri)) {
            return Err(Error::refused(format!("the card has no value for the required claim {}", missing.uri)));
        }
        // An attribute statement cannot be empty, and the PPID tells a site no more than the signing key does.
        let is_asked = |uri: &str| asked.iter().any(|claim| claim.uri == uri);
        let nothing = !held.keys().any(|uri| is_asked(uri));
        held.retain(|uri, _| is_asked(uri) || (nothing && uri == PPID));
        Ok(held)
    }

    /// A token with the PPID alone, which only the holder of the signing key can present.
    pub fn credential(&self, audience: &str) -> Result<(Element, Element), Error> {
        self.assert(self.claims(Some(&[]))?, audience, Confirmation::Public(self.key.public().clone()))
    }

    /// The token, and the reference that names it.
    fn assert(&self, claims: Claims, audience: &str, confirmation: Confirmation) -> Result<(Element, Element), Error> {
        let now = super::now();
        let assertion = Assertion {
            token_type: TokenType::Saml11,
            id: new_id(),
            issuer: SELF_ISSUER.into(),
            issued: now,
            not_before: Some(later(now, SignedDuration::from_mins(-1))),
            expires: later(now, LIFETIME),
            audiences: vec![vec![audience.into()]],
            proxy: None,
            name_id: None,
            confirmation,
            authentication: None,
            claims,
        };
        let token =
            assertion.sign(Signer::new(SigningKey::Rsa(&self.key), Hash::Sha1, public_key_info(self.key.public())))?;
        Ok((token, TokenType::Saml11.reference(&assertion.id)))
    }
}

impl Contents {
    pub(super) fn check_name_is_free(&self, card: &StoredCard) -> Result<(), Error> {
        if self
            .cards
            .iter()
            .any(|other| other.id != card.id && other.name().to_lowercase() == card.name().to_lowercase())
        {
            return Err(Error::refused(format!("the wallet already has a card named {}", quoted(card.name()))));
        }
        Ok(())
    }
}

pub(super) fn checked_name(name: &str) -> Result<&str, Error> {
    if name.trim().is_empty() || name.contains(char::is_control) || !claims::is_legal_text(name) {
        return Err(Error::refused("a card's name must not be empty or hold control characters"));
    }
    Ok(name.trim())
}

pub(super) fn claim_type(uri: &str) -> ClaimType {
    ClaimType { uri: uri.into(), tag: claims::standard_tag(uri).map(str::to_owned), description: None }
}

/// In every time zone, of which the earliest is 14 hours ahead of UTC.
fn is_in_future(date: jiff::civil::Date) -> bool {
    date > jiff::tz::Offset::UTC.to_datetime(later(super::now(), SignedDuration::from_hours(14))).date()
}

pub(super) fn check_claim(uri: &str, values: &[String]) -> Result<(), Error> {
    let name = claims::short_name(uri);
    let cause = match (name, values) {
        _ if claims::standard_tag(uri).is_none() => "is none of the fifteen claims of a self-issued card",
        _ if uri == PPID => "is worked out for each site, and cannot be set",
        (_, [value]) if value.trim().is_empty() || !claims::is_legal_text(value) => {
            "must not be empty or hold control characters"
        }
        ("dateofbirth", [value]) if claims::parse_date(value).is_none() => "must be a date written as YYYY-MM-DD",
        ("dateofbirth", [value]) if claims::parse_date(value).is_some_and(is_in_future) => "must not be in the future",
        ("gender", [value]) if !["0", "1", "2"].contains(&value.as_str()) => {
            "must be 0 (unspecified), 1 (male) or 2 (female)"
        }
        (_, [_]) => return Ok(()),
        _ => "has one value on a self-issued card",
    };
    Err(Error::Claim { uri: uri.into(), cause })
}

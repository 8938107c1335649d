//! Whether a card can meet a party's policy, and why not.

use infocard_protocol::card::AppliesTo;
use infocard_protocol::saml::TokenType;
use infocard_protocol::trust::{KeyType, TokenRequest};
use jiff::Timestamp;

use super::proof_key::symmetric_bits;
use super::requirement::TokenRequirement;
use super::wallet::StoredCard;
use super::{Error, Selector};

#[derive(Debug, thiserror::Error)]
pub(super) enum Misfit {
    #[error("the card is not from {0}")]
    Issuer(String),
    #[error("the card expired at {0:.0}; download it again")]
    Expired(Timestamp),
    #[error("the relying party wants to be named to the provider, and this card never names one")]
    HidesParty,
    #[error("a self-issued card cannot answer claims in another dialect")]
    Dialect,
    #[error("the card does not offer the token type {0}")]
    TokenType(String),
    #[error("the card does not offer the required claim {}", .0.join(", "))]
    Claims(Vec<String>),
    #[error("{0}")]
    Other(String),
}

impl Selector {
    pub(super) fn check_fits(
        &self,
        card: &StoredCard,
        TokenRequirement { party, token, .. }: &TokenRequirement,
    ) -> Result<(), Misfit> {
        if let Some(issuer) = token.issuer.as_ref().filter(|issuer| !card.is_from(&issuer.address)) {
            return Err(Misfit::Issuer(issuer.address.clone()));
        }
        check_match(card, &token.template)?;
        let key = match token.template.key_type.unwrap_or(KeyType::Public) {
            KeyType::Bearer => Ok(()),
            KeyType::Public => self.public_bits(&token.template).map(drop),
            KeyType::Symmetric if card.own_claims.is_some() && party.certificate().is_none() => {
                Err(Error::refused("a symmetric proof key needs the site's certificate"))
            }
            KeyType::Symmetric => symmetric_bits(&token.template).map(drop),
        };
        key.map_err(|cause| Misfit::Other(cause.to_string()))
    }
}

/// Whether a card can meet a policy, by what the card lists.
pub(super) fn check_match(card: &StoredCard, policy: &TokenRequest) -> Result<(), Misfit> {
    if let Some(expires) = card.expires.filter(|expires| *expires <= super::now()) {
        return Err(Misfit::Expired(expires));
    }
    if card.own_claims.is_none() && card.applies_to == AppliesTo::Never && policy.applies_to.is_some() {
        return Err(Misfit::HidesParty);
    }
    if card.own_claims.is_some() && policy.foreign_claims.as_ref().is_some_and(|claims| !claims.is_understood()) {
        return Err(Misfit::Dialect);
    }
    let same =
        |a: &str, b: &str| a == b || TokenType::from_uri(a).is_some_and(|kind| Some(kind) == TokenType::from_uri(b));
    if let Some(uri) = policy.token_type.as_ref().filter(|uri| !card.token_types.iter().any(|listed| same(listed, uri)))
    {
        return Err(Misfit::TokenType(uri.clone()));
    }
    let lacking = policy.claims.iter().flatten().filter(|claim| !claim.optional && !card.offers(&claim.uri));
    let lacking: Vec<_> = lacking.map(|claim| claim.uri.clone()).collect();
    if lacking.is_empty() { Ok(()) } else { Err(Misfit::Claims(lacking)) }
}

impl From<Misfit> for Error {
    fn from(misfit: Misfit) -> Self {
        Self::refused(misfit.to_string())
    }
}

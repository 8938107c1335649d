//! Templates: what the cards made from them look like, list and allow.

use std::collections::{BTreeMap, BTreeSet};

use infocard_protocol::card::{AppliesTo, ClaimType};
use infocard_protocol::crypto::Hash;
use infocard_protocol::endpoint::{CredentialKind, TrustVersion};
use infocard_protocol::saml::TokenType;
use infocard_protocol::xml::quoted;
use serde::{Deserialize, Serialize};

use super::catalog::Catalog;
use super::error::Error;
use super::names::{checked_groups, checked_name, distinct};

pub const DEFAULT_TEMPLATE: &str = "default";
/// The language of the catalog.
pub const ENGLISH: &str = "en";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Template {
    /// Never changes. PPIDs follow from it.
    pub id: String,
    pub name: String,
    /// The version of its cards. It rises when what they list changes.
    pub version: u32,
    /// The name on the card. Without one, the organization's.
    pub title: Option<String>,
    pub language: String,
    /// A PNG in base64.
    pub image: Option<String>,
    pub claims: Vec<String>,
    /// Display tags by language and claim URI.
    pub tags: BTreeMap<String, BTreeMap<String, String>>,
    pub token_types: Vec<TokenType>,
    pub credentials: Vec<CredentialKind>,
    /// Whose endpoints a new card lists, unless it is told otherwise.
    pub trust_versions: Vec<TrustVersion>,
    pub applies_to: AppliesTo,
    pub allow_unscoped_bearer: bool,
    pub valid_days: Option<u16>,
    pub signature: Hash,
    /// Who may hold its cards. Empty means everyone.
    pub groups: BTreeSet<String>,
}

pub(crate) fn new_template_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

impl Template {
    pub fn new(name: &str) -> Self {
        let claims = ["givenname", "surname", "emailaddress", "privatepersonalidentifier"];
        Self {
            id: new_template_id(),
            name: name.into(),
            version: 1,
            title: None,
            language: ENGLISH.into(),
            image: None,
            claims: claims.map(infocard_protocol::claims::standard_uri).into(),
            tags: BTreeMap::new(),
            token_types: TokenType::ALL.into(),
            credentials: CredentialKind::ON_CARDS.into(),
            trust_versions: vec![TrustVersion::V2005],
            applies_to: AppliesTo::Required,
            allow_unscoped_bearer: false,
            valid_days: None,
            signature: Hash::Sha1,
            groups: BTreeSet::new(),
        }
    }

    /// What a selector acts on, so that a card with other values is out of date.
    pub(crate) fn listed(&self) -> impl PartialEq {
        (&self.claims, &self.token_types, &self.credentials, &self.trust_versions, self.applies_to)
    }

    pub(crate) fn checked(mut self, catalog: &Catalog) -> Result<Self, Error> {
        self.name = checked_name(&self.name, "a template's name")?;
        self.title = self
            .title
            .map(|title| checked_name(&title, "a card's name").map_err(|error| error.field("title")))
            .transpose()?;
        self.language = checked_language(&self.language)?;
        self.claims = catalog.resolve_all(&self.claims)?;
        self.groups = checked_groups(&self.groups)?;
        (self.token_types, self.credentials) = (distinct(self.token_types), distinct(self.credentials));
        self.trust_versions = distinct(self.trust_versions);
        for (language, tags) in std::mem::take(&mut self.tags) {
            for (claim, tag) in tags {
                let tag = checked_name(&tag, "a display tag").map_err(|error| error.field("tags"))?;
                self.tags.entry(checked_language(&language)?).or_default().insert(catalog.resolve(&claim)?, tag);
            }
        }
        let uncarried = self.claims.iter().any(|claim| !self.token_types.iter().any(|kind| kind.can_carry(claim)));
        let faults = [
            (self.claims.is_empty(), "claims", "a template needs at least one claim"),
            (self.token_types.is_empty(), "token_types", "a template needs at least one token type"),
            (self.credentials.is_empty(), "credentials", "a template needs at least one credential"),
            (self.trust_versions.is_empty(), "trust_versions", "a template needs at least one WS-Trust version"),
            (self.credentials.contains(&CredentialKind::IssuedToken), "credentials", "a card cannot list issued-token"),
            (self.valid_days == Some(0), "valid_days", "a card must be valid for at least one day"),
            (uncarried, "claims", "a claim whose URI has no slash needs SAML 2.0 among the token types"),
        ];
        faults
            .into_iter()
            .find(|(found, ..)| *found)
            .map_or(Ok(self), |(_, field, cause)| Err(Error::invalid(cause).field(field)))
    }

    /// The best language that the template has for the one asked for (RFC 4647, lookup), else its own.
    pub fn language_for<'a>(&'a self, asked: Option<&str>) -> &'a str {
        let asked = asked.unwrap_or_default().trim().to_ascii_lowercase();
        let known = |range: &str| self.tags.keys().chain([&self.language]).find(|language| *language == range);
        ranges(&asked).find_map(known).unwrap_or(&self.language)
    }

    /// Its own display tag for a claim, in that language or a wider one.
    pub fn tag(&self, claim: &str, language: &str) -> Option<&String> {
        ranges(language).find_map(|range| self.tags.get(range)?.get(claim))
    }
}

/// `de-ch`, then `de`.
fn ranges(language: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(language), |range| range.rsplit_once('-').map(|(shorter, _)| shorter))
}

pub fn is_english(language: &str) -> bool {
    ranges(language).any(|range| range == ENGLISH)
}

/// A claim with its display tag in a language, or else the catalog's. Descriptions are in English only.
pub fn claim_type(uri: &str, catalog: &Catalog, template: Option<&Template>, language: &str) -> ClaimType {
    let own = template.and_then(|template| template.tag(uri, language));
    let description = catalog.get(uri).map(|definition| definition.description.clone());
    ClaimType {
        uri: uri.into(),
        tag: Some(own.map_or_else(|| catalog.tag(uri), String::as_str).into()),
        description: description.filter(|text| !text.is_empty() && is_english(language)),
    }
}

fn checked_language(tag: &str) -> Result<String, Error> {
    let part = |part: &str| (1..=8).contains(&part.len()) && part.chars().all(|c| c.is_ascii_alphanumeric());
    let tag = tag.trim();
    if tag.split('-').all(part) && tag.split('-').take(1).all(|first| first.chars().all(|c| c.is_ascii_alphabetic())) {
        return Ok(tag.to_ascii_lowercase());
    }
    Err(Error::invalid(format!("{} is no language tag such as en or de-CH", quoted(tag))).field("language"))
}

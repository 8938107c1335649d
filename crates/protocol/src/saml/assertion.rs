//! What an assertion says, in either version.

use jiff::Timestamp;

use super::TokenType;
use super::conditions::{Confirmation, ProxyRestriction, SubjectConfirmation, with_audiences};
use crate::claims::Claims;
use crate::named;
use crate::xml::{Element, Malformed, Namespace, format_time};

#[derive(Clone, Debug)]
pub struct Assertion {
    pub token_type: TokenType,
    pub id: String,
    pub issuer: String,
    pub issued: Timestamp,
    pub not_before: Option<Timestamp>,
    /// From then on, it cannot be presented.
    pub expires: Timestamp,
    /// The recipient must be in every one of these lists.
    pub audiences: Vec<Vec<String>>,
    /// SAML 1.1 cannot hold one.
    pub proxy: Option<ProxyRestriction>,
    pub name_id: Option<NameId>,
    pub confirmation: Confirmation,
    /// How the subject proved who it is, as a URI of this SAML version.
    pub authentication: Option<String>,
    pub claims: Claims,
}

impl Assertion {
    pub(super) fn conditions(&self, saml: Namespace, restriction: &'static str) -> Element {
        let restrictions = self.audiences.iter().map(|list| with_audiences(saml.element(restriction), saml, list));
        saml.element("Conditions")
            .with_optional_attribute("NotBefore", self.not_before.map(format_time))
            .with_attribute("NotOnOrAfter", format_time(self.expires))
            .with_all(restrictions)
    }
}

/// An assertion as it was read. Its `confirmation` and `not_before` are those of the first of `confirmations`,
/// and it `expires` with the last.
pub(super) struct ParsedAssertion {
    pub assertion: Assertion,
    pub confirmations: Vec<SubjectConfirmation>,
    pub for_one_use: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NameId {
    pub format: Option<String>,
    pub value: String,
}

impl NameId {
    pub(super) fn read(element: &Element) -> Result<Self, Malformed> {
        Ok(Self { format: element.attribute("Format").map(str::to_owned), value: element.text()?.into() })
    }

    pub(super) fn fill(&self, element: Element) -> Element {
        element.with_optional_attribute("Format", self.format.clone()).with_text(self.value.clone())
    }
}

named!(NameIdFormat { Persistent = "persistent", Transient = "transient", Email = "email", Unspecified = "unspecified" });

impl NameIdFormat {
    pub fn uri(self) -> &'static str {
        match self {
            Self::Persistent => "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent",
            Self::Transient => "urn:oasis:names:tc:SAML:2.0:nameid-format:transient",
            Self::Email => "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
            Self::Unspecified => "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified",
        }
    }

    pub fn from_uri(uri: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.uri() == uri)
    }
}

/// Adds an attribute's values. Those with markup inside are no claims of ours, and are passed over.
pub(super) fn add_claim(claims: &mut Claims, uri: String, attribute: &Element) {
    let values = attribute.children().filter(|value| value.local_name() == "AttributeValue");
    claims.entry(uri).or_default().extend(values.flat_map(Element::text).map(str::to_owned));
}

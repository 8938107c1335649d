//! SAML 1.1 and 2.0 assertions.

mod v1;
mod v2;
mod verify;

use jiff::Timestamp;

pub use verify::{Audience, SignedAssertion, Trust, TrustedIssuer, ValidAssertion, is_token};

use super::Error;
use super::claims::Claims;
use super::named;
use super::ns::{SAML1, SAML2, WSSE, WSSE11};
use super::xmlsec::{self, EncryptedKey, KeyHints, Signer};
use crate::crypto::{Certificate, Cipher, PublicKey};
use crate::xml::{Element, Malformed, Namespace, format_time, parse_time};

named!(TokenType { Saml11 = "saml1.1", Saml2 = "saml2" });

impl TokenType {
    pub fn uri(self) -> &'static str {
        if self == Self::Saml11 { SAML1.uri } else { SAML2.uri }
    }

    /// Its name in the WS-Security SAML Token Profile.
    pub fn profile_uri(self) -> &'static str {
        match self {
            Self::Saml11 => "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV1.1",
            Self::Saml2 => "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV2.0",
        }
    }

    pub fn from_uri(uri: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.uri() == uri || kind.profile_uri() == uri)
    }

    /// SAML 1.1 names an attribute by the two sides of its URI's last slash.
    pub fn can_carry(self, claim: &str) -> bool {
        self == Self::Saml2 || v1::split_claim(claim).is_some()
    }

    /// A `wsse:SecurityTokenReference` to an assertion of this type.
    pub fn reference(self, id: &str) -> Element {
        let kind = match self {
            Self::Saml11 => "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.0#SAMLAssertionID",
            Self::Saml2 => "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLID",
        };
        WSSE.element("SecurityTokenReference")
            .with_attribute_in(WSSE11, "TokenType", self.profile_uri())
            .with(WSSE.text("KeyIdentifier", id.to_owned()).with_attribute("ValueType", kind))
    }

    pub fn encrypt(self, assertion: &Element, recipient: &Certificate, cipher: Cipher) -> Result<Element, Error> {
        let data = xmlsec::encrypt_element(assertion, recipient, cipher)?;
        Ok(if self == Self::Saml2 { SAML2.element("EncryptedAssertion").with(data) } else { data })
    }
}

#[derive(Clone, Debug)]
pub struct Assertion {
    pub token_type: TokenType,
    pub id: String,
    pub issuer: String,
    pub issued: Timestamp,
    pub not_before: Option<Timestamp>,
    /// The earliest of the times at which the assertion, or the right to present it, ends.
    pub expires: Timestamp,
    /// The recipient must be in every one of these lists.
    pub audiences: Vec<Vec<String>>,
    pub name_id: Option<NameId>,
    pub confirmation: Confirmation,
    /// How the subject proved who it is, as a URI of this SAML version.
    pub authentication: Option<String>,
    pub claims: Claims,
}

impl Assertion {
    pub fn sign(&self, signer: Signer<'_>) -> Result<Element, Error> {
        match self.token_type {
            TokenType::Saml11 => signer.sign_within(v1::write(self), usize::MAX),
            TokenType::Saml2 => signer.sign_within(v2::write(self), 1),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NameId {
    pub format: Option<String>,
    pub value: String,
}

impl NameId {
    fn read(element: &Element) -> Result<Self, Malformed> {
        Ok(Self { format: element.attribute("Format").map(str::to_owned), value: element.text()?.into() })
    }

    fn fill(&self, element: Element) -> Element {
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

/// Who may present an assertion.
#[derive(Clone, Debug, PartialEq)]
pub enum Confirmation {
    Bearer,
    Public(PublicKey),
    /// A symmetric key, wrapped for the relying party. There is no way to leave one bare.
    Symmetric(EncryptedKey),
}

impl Confirmation {
    fn holder_of(info: Option<&Element>) -> Result<Self, Error> {
        let hints = KeyHints::read(info)?;
        match (hints.public_key()?, hints.encrypted) {
            (Some(key), None) => Ok(Self::Public(key)),
            (None, Some(key)) => Ok(Self::Symmetric(key)),
            _ => Err(Error::malformed("a holder-of-key token must hold one RSA key or one encrypted key")),
        }
    }

    fn key_info(&self) -> Option<Element> {
        match self {
            Self::Bearer => None,
            Self::Public(key) => Some(xmlsec::public_key_info(key)),
            Self::Symmetric(key) => Some(xmlsec::key_info(key.to_element())),
        }
    }
}

/// The conditions of SAML 2.0 and 1.1 that forbid keeping an assertion for another use.
const ONE_USE: [&str; 2] = ["OneTimeUse", "DoNotCacheCondition"];

/// What `Conditions` says in either version.
#[derive(Default)]
struct Conditions {
    not_before: Option<Timestamp>,
    expires: Option<Timestamp>,
    audiences: Vec<Vec<String>>,
}

impl Conditions {
    /// A condition that we cannot evaluate makes the assertion invalid (SAML 2.0 Core 2.5.1).
    fn read(element: Option<&Element>) -> Result<Self, Error> {
        let mut conditions = Self::default();
        let Some(element) = element else { return Ok(conditions) };
        conditions.narrow(element)?;
        for condition in element.children() {
            match (condition.namespace() == element.namespace(), condition.local_name()) {
                (true, "AudienceRestriction" | "AudienceRestrictionCondition") => {
                    let audiences = condition.children().map(|audience| audience.trimmed().map(str::to_owned));
                    conditions.audiences.push(audiences.collect::<Result<_, _>>()?);
                }
                (true, name) if ONE_USE.contains(&name) => {}
                _ => {
                    return Err(Error::malformed(format!(
                        "the token has the unknown condition {}",
                        condition.describe()
                    )));
                }
            }
        }
        Ok(conditions)
    }

    fn write(assertion: &Assertion, saml: Namespace, restriction: &'static str) -> Element {
        let restrictions = assertion.audiences.iter().map(|audiences| {
            saml.element(restriction).with_all(audiences.iter().map(|audience| saml.text("Audience", audience.clone())))
        });
        saml.element("Conditions")
            .with_optional_attribute("NotBefore", assertion.not_before.map(format_time))
            .with_attribute("NotOnOrAfter", format_time(assertion.expires))
            .with_all(restrictions)
    }

    /// Takes in an element's `NotBefore` and `NotOnOrAfter`.
    fn narrow(&mut self, element: &Element) -> Result<(), Malformed> {
        let time = |name: &str| element.attribute(name).map(parse_time).transpose();
        self.not_before = self.not_before.max(time("NotBefore")?);
        self.expires = self.expires.into_iter().chain(time("NotOnOrAfter")?).min();
        Ok(())
    }

    fn expiry(&self) -> Result<Timestamp, Error> {
        self.expires.ok_or_else(|| Error::malformed("the token never expires: it has no NotOnOrAfter"))
    }
}

/// Adds an attribute's values. Those with markup inside are no claims of ours, and are passed over.
fn add_claim(claims: &mut Claims, uri: String, attribute: &Element) {
    let values = attribute.children().filter(|value| value.local_name() == "AttributeValue");
    claims.entry(uri).or_default().extend(values.flat_map(Element::text).map(str::to_owned));
}

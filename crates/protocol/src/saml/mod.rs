//! SAML 1.1 and 2.0 assertions.

mod conditions;
mod v1;
mod v2;
mod verify;

use jiff::Timestamp;

pub use conditions::ProxyRestriction;
pub use verify::{Audience, SignedAssertion, Trust, TrustedIssuer, ValidAssertion, is_token};

use self::conditions::SubjectConfirmation;
use super::Error;
use super::claims::Claims;
use super::named;
use super::ns::{SAML1, SAML2, WSSE, WSSE11};
use super::xmlsec::{self, EncryptedKey, KeyHints, Signer, Spelling};
use crate::crypto::{Certificate, Cipher, PublicKey};
use crate::xml::{Element, Malformed};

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

    /// That of a token which comes from a card, or answers one.
    pub fn card_spelling(self) -> Spelling {
        if self == Self::Saml11 { Spelling::CardSpace } else { Spelling::Plain }
    }

    /// In the spelling of a card's token.
    pub fn encrypt(self, assertion: &Element, recipient: &Certificate, cipher: Cipher) -> Result<Element, Error> {
        self.encrypt_as(self.card_spelling(), assertion, recipient, cipher)
    }

    pub fn encrypt_as(
        self,
        spelling: Spelling,
        assertion: &Element,
        recipient: &Certificate,
        cipher: Cipher,
    ) -> Result<Element, Error> {
        let data = spelling.encrypt(assertion, recipient, cipher)?;
        Ok(if self == Self::Saml2 { v2::namespace(spelling).element("EncryptedAssertion").with(data) } else { data })
    }
}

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
    /// In the spelling of a card's token.
    pub fn sign(&self, signer: Signer<'_>) -> Result<Element, Error> {
        self.sign_as(self.token_type.card_spelling(), signer)
    }

    pub fn sign_as(&self, spelling: Spelling, signer: Signer<'_>) -> Result<Element, Error> {
        let signer = Signer { key_info: signer.key_info.map(|info| spelling.respell(info)), ..signer };
        match self.token_type {
            TokenType::Saml11 => signer.sign_within(v1::write(self, spelling), usize::MAX, spelling.signature_prefix()),
            TokenType::Saml2 => signer.sign_within(v2::write(self, spelling), 1, spelling.signature_prefix()),
        }
    }
}

/// An assertion as it was read. Its `confirmation` and `not_before` are those of the first of `confirmations`,
/// and it `expires` with the last.
struct Received {
    assertion: Assertion,
    confirmations: Vec<SubjectConfirmation>,
    for_one_use: bool,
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

    fn key_info(&self, spelling: Spelling) -> Option<Element> {
        match self {
            Self::Bearer => None,
            Self::Public(key) => Some(spelling.respell(xmlsec::public_key_info(key))),
            Self::Symmetric(key) => Some(spelling.wrapped_key_info(key)),
        }
    }
}

/// Adds an attribute's values. Those with markup inside are no claims of ours, and are passed over.
fn add_claim(claims: &mut Claims, uri: String, attribute: &Element) {
    let values = attribute.children().filter(|value| value.local_name() == "AttributeValue");
    claims.entry(uri).or_default().extend(values.flat_map(Element::text).map(str::to_owned));
}

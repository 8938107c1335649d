//! The two versions of SAML, as token types.

use crate::named;
use crate::ns::{SAML1, SAML2, WSSE, WSSE11};
use crate::xml::Element;
use crate::xmlsec::Spelling;

named!(TokenType { Saml11 = "saml1.1", Saml2 = "saml2" });

impl TokenType {
    pub fn uri(self) -> &'static str {
        match self {
            Self::Saml11 => SAML1.uri,
            Self::Saml2 => SAML2.uri,
        }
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
        match self {
            Self::Saml11 => split_claim(claim).is_some(),
            Self::Saml2 => true,
        }
    }

    /// Whether it can limit how many further tokens are issued on its basis.
    pub fn can_carry_proxy_count(self) -> bool {
        match self {
            Self::Saml11 => false,
            Self::Saml2 => true,
        }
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
        match self {
            Self::Saml11 => Spelling::CardSpace,
            Self::Saml2 => Spelling::Plain,
        }
    }
}

/// The `AttributeNamespace` and `AttributeName` of a claim in SAML 1.1.
pub(super) fn split_claim(uri: &str) -> Option<(&str, &str)> {
    uri.rsplit_once('/').filter(|(namespace, name)| !name.is_empty() && !namespace.ends_with('/'))
}

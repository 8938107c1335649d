//! Names a key: in a `ds:KeyInfo`, or by a WS-Security token reference.

use crate::crypto::{Certificate, PublicKey};
use crate::ns::{DS, WSSE, WSSE11};
use crate::xml::{Element, base64};

/// How a token reference names a token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KeyName {
    Id(String),
    Thumbprint(Vec<u8>),
    EncryptedKeySha1(Vec<u8>),
    KerberosSha1(Vec<u8>),
}

impl KeyName {
    pub const BASE64: &str =
        "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#Base64Binary";
    pub const KERBEROS: &str =
        "http://docs.oasis-open.org/wss/oasis-wss-kerberos-token-profile-1.1#GSS_Kerberosv5_AP_REQ";

    /// The id or the thumbprint that some descendant of `holder` gives.
    pub fn find(holder: &Element) -> Option<Self> {
        holder.descendants().find_map(|element| {
            if element.is(WSSE, "Reference") {
                return Some(Self::Id(element.attribute("URI")?.trim().strip_prefix('#')?.into()));
            }
            let kind = element.attribute("ValueType").filter(|_| element.is(WSSE, "KeyIdentifier"))?;
            match kind.trim().rsplit('#').next()?.to_ascii_lowercase().as_str() {
                "thumbprintsha1" | "x509thumbprintsha1" => element.binary().ok().map(Self::Thumbprint),
                "samlassertionid" | "samlid" => element.trimmed().ok().map(|id| Self::Id(id.into())),
                _ => None,
            }
        })
    }

    pub fn to_reference(&self) -> Element {
        let reference = WSSE.element("SecurityTokenReference");
        let identifier = |kind: &'static str, digest: &[u8]| {
            let identifier = WSSE.text("KeyIdentifier", base64(digest)).with_attribute("ValueType", kind);
            identifier.with_attribute("EncodingType", Self::BASE64)
        };
        match self {
            Self::Id(id) => reference.with(WSSE.element("Reference").with_attribute("URI", format!("#{id}"))),
            Self::Thumbprint(digest) => reference.with(identifier(
                "http://docs.oasis-open.org/wss/oasis-wss-soap-message-security-1.1#ThumbprintSHA1",
                digest,
            )),
            Self::EncryptedKeySha1(digest) => reference
                .with_attribute_in(
                    WSSE11,
                    "TokenType",
                    "http://docs.oasis-open.org/wss/oasis-wss-soap-message-security-1.1#EncryptedKey",
                )
                .with(identifier(
                    "http://docs.oasis-open.org/wss/oasis-wss-soap-message-security-1.1#EncryptedKeySHA1",
                    digest,
                )),
            Self::KerberosSha1(digest) => {
                reference.with_attribute_in(WSSE11, "TokenType", Self::KERBEROS).with(identifier(
                    "http://docs.oasis-open.org/wss/oasis-wss-kerberos-token-profile-1.1#Kerberosv5APREQSHA1",
                    digest,
                ))
            }
        }
    }
}

pub fn key_info(content: Element) -> Element {
    DS.element("KeyInfo").with(content)
}

pub fn public_key_info(key: &PublicKey) -> Element {
    key_info(key_value(key))
}

pub fn key_value(key: &PublicKey) -> Element {
    let numbers = [DS.text("Modulus", base64(key.modulus())), DS.text("Exponent", base64(key.exponent()))];
    DS.element("KeyValue").with(DS.element("RSAKeyValue").with_all(numbers))
}

pub fn certificates_info<'a>(certificates: impl IntoIterator<Item = &'a Certificate>) -> Element {
    let encoded = certificates.into_iter().map(|certificate| DS.text("X509Certificate", base64(certificate.der())));
    key_info(DS.element("X509Data").with_all(encoded))
}

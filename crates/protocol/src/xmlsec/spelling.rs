//! The prefixes and key names of a token. They mean the same, but many of its readers match them as text.

use super::{EncryptedData, EncryptedKey, Scope, key_info};
use crate::Error;
use crate::crypto::{self, Certificate, Cipher};
use crate::ns::{DS, WSSE, WSSE11, XENC};
use crate::xml::Element;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// The prefixes of the specifications.
    Plain,
    /// As Windows CardSpace writes SAML 1.1, which Zend_InfoCard and Ruby's information_card need.
    CardSpace,
    /// As AD FS writes, which clients that were written for it need.
    AdFs,
}

impl Spelling {
    /// Encrypts an element to a certificate, with the wrapped key inside (Information Card Profile 7.3).
    pub fn encrypt(self, element: &Element, recipient: &Certificate, cipher: Cipher) -> Result<Element, Error> {
        let key = crypto::random(cipher.key_length())?;
        let info = self.wrapped_key_info(&EncryptedKey::wrap(&key, recipient)?);
        let data = EncryptedData::write(element, Scope::Element, cipher, &key, info)?;
        Ok(if self == Self::CardSpace { data.respelt(XENC, "enc") } else { data })
    }

    /// Dynamics clients take a reply's first `KeyIdentifier` for the token's id, so AD FS names a certificate
    /// by its issuer and serial number.
    pub fn wrapped_key_info(self, key: &EncryptedKey) -> Element {
        self.respell(key_info(if self == Self::AdFs { key.to_element_by_issuer() } else { key.to_element() }))
    }

    /// For a `KeyInfo` or a token reference.
    pub fn respell(self, element: Element) -> Element {
        if self == Self::Plain {
            return element;
        }
        element.respelt(DS, "").respelt(XENC, "e").respelt(WSSE, "o").respelt(WSSE11, "k")
    }

    pub fn signature_prefix(self) -> &'static str {
        if self == Self::CardSpace { "" } else { DS.prefix }
    }
}

//! A whole element that is encrypted to a certificate.

use super::{EncryptedData, EncryptedKey, KeyHints, Spelling};
use crate::crypto::{Certificate, Cipher, PrivateKey};
use crate::xml::Element;
use crate::{Error, Limits};

/// Encrypts an element to a certificate, in the plain spelling.
pub fn encrypt_element(element: &Element, recipient: &Certificate, cipher: Cipher) -> Result<Element, Error> {
    Spelling::Plain.encrypt(element, recipient, cipher)
}

/// `beside` is the `EncryptedKey`, if the data holds none. Every failure once a key is in use gives [`Error::Check`].
pub fn decrypt_element(
    element: &Element,
    beside: Option<&Element>,
    keys: &[PrivateKey],
    limits: &Limits,
) -> Result<Element, Error> {
    let data = EncryptedData::read(element)?;
    let wrapped = match KeyHints::read(data.key_info)?.encrypted {
        Some(wrapped) => wrapped,
        None => EncryptedKey::read(beside.ok_or_else(|| Error::malformed("the encrypted data comes with no key"))?)?,
    };
    let plain = data.decrypt(&wrapped.unwrap_or_random(keys, data.cipher.key_length())?, element, limits)?;
    limits.check_structure([&plain]).map_err(Error::concealed)?;
    Ok(plain)
}

//! A narrow profile of XML Signature and XML Encryption.

mod document;
mod element;
mod encryption;
mod key_hints;
mod key_info;
mod signature;
mod signer;
mod spelling;

pub use document::DocumentSignature;
pub use element::{decrypt_element, encrypt_element};
pub use encryption::{EncryptedData, EncryptedKey, Scope};
pub use key_hints::KeyHints;
pub use key_info::{KeyName, certificates_info, key_info, key_value, public_key_info};
pub use signature::{Signature, Signed, VerifiedSignedInfo, VerifyingKey};
pub use signer::{Signer, SigningKey, Target};
pub use spelling::Spelling;

use crate::Error;
use crate::xml::{Element, quoted};

/// Looks a method's `Algorithm` up in a fixed list.
fn algorithm<T: Copy>(method: &Element, known: &[(&str, T)]) -> Result<T, Error> {
    let uri = method.required_attribute("Algorithm")?;
    let found = known.iter().find(|(known, _)| *known == uri).map(|(_, value)| *value);
    found.ok_or_else(|| Error::Algorithm(format!("the {} {} is not accepted", method.local_name(), quoted(uri))))
}

fn method<T: PartialEq>(element: Element, known: &[(&'static str, T)], value: T) -> Element {
    let uri = known.iter().find(|(_, known)| *known == value).map(|(uri, _)| *uri);
    element.with_optional_attribute("Algorithm", uri)
}

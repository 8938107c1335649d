//! A narrow profile of XML Signature and XML Encryption.

mod document;
mod encryption;
mod key_info;
mod signature;
mod signer;
mod spelling;

use std::collections::HashSet;

pub use document::DocumentSignature;
pub use encryption::{EncryptedData, EncryptedKey, Scope, decrypt_element, encrypt_element};
pub use key_info::{KeyHints, KeyName, certificates_info, key_info, key_value, public_key_info};
pub use signature::{Genuine, Signature, Signed, VerifyingKey};
pub use signer::{Signer, SigningKey, Target};
pub use spelling::Spelling;

use super::ns::{DS, WSU, XENC};
use super::{Error, Limits};
use crate::xml::{Element, Namespace, quoted};

/// Every attribute of an element by which a reference could name it.
pub fn ids_of(element: &Element) -> impl Iterator<Item = &str> {
    element.attributes().filter_map(|(namespace, name, value)| {
        let is_id = match name {
            "Id" => namespace.is_empty() || namespace == WSU.uri,
            "ID" | "AssertionID" => namespace.is_empty(),
            "id" => namespace == Namespace::XML.uri,
            _ => false,
        };
        is_id.then_some(value)
    })
}

pub fn has_id(element: &Element, id: &str) -> bool {
    ids_of(element).any(|own| own == id)
}

/// Refuses duplicate ids and too much RSA work in the pieces of one document.
pub fn check_structure<'a>(pieces: impl IntoIterator<Item = &'a Element>, limits: &Limits) -> Result<(), Error> {
    let mut ids = HashSet::new();
    let (mut signatures, mut keys) = (0, 0);
    for element in pieces.into_iter().flat_map(Element::descendants) {
        if let Some(id) = ids_of(element).find(|id| !ids.insert(*id)) {
            return Err(Error::malformed(format!("the id {} is used twice", quoted(id))));
        }
        signatures += usize::from(element.is(DS, "Signature"));
        keys += usize::from(element.is(XENC, "EncryptedKey"));
    }
    if signatures.max(keys) > limits.signatures {
        let most = limits.signatures;
        return Err(Error::malformed(format!(
            "there are over {most} signatures or encrypted keys (limits.signatures)"
        )));
    }
    Ok(())
}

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

//! WS-SecureConversation's derived keys.

use crate::Error;
use crate::crypto::{self, Secret, p_sha1};
use crate::ns::WSU;
use crate::xml::{Element, Namespace, base64};
use crate::xmlsec::KeyName;

const DEFAULT_LABEL: &str = "WS-SecureConversationWS-SecureConversation";
/// The sender chooses how much of the key stream we compute, so that is bounded.
const MOST_BYTES: usize = 256;

#[derive(Clone)]
pub struct DerivedKey<'doc> {
    pub element: &'doc Element,
    pub namespace: Namespace,
    seed: Vec<u8>,
    offset: usize,
    length: usize,
}

impl<'doc> DerivedKey<'doc> {
    pub fn read(element: &'doc Element, sc: Namespace) -> Result<Self, Error> {
        if element.attribute("Algorithm").is_some_and(|uri| uri.trim().strip_prefix(sc.uri) != Some("/dk/p_sha1")) {
            return Err(Error::Algorithm("keys are derived with P_SHA1 only".into()));
        }
        let number = |name: &str| {
            Ok::<_, Error>(element.optional(sc, name)?.map(Element::number::<u16>).transpose()?.map(usize::from))
        };
        let length = number("Length")?.unwrap_or(32);
        let offset = number("Offset")?.or(number("Generation")?.map(|generation| generation * length)).unwrap_or(0);
        if offset + length > MOST_BYTES {
            return Err(Error::malformed(format!("a derived key lies beyond byte {MOST_BYTES} of its stream")));
        }
        let label = element.optional(sc, "Label")?.map(Element::text).transpose()?.unwrap_or(DEFAULT_LABEL);
        let seed = [label.as_bytes(), &element.required(sc, "Nonce")?.binary()?].concat();
        Ok(Self { element, namespace: sc, seed, offset, length })
    }

    pub fn derive(&self, secret: &[u8]) -> Secret {
        p_sha1(secret, &self.seed, self.offset, self.length)
    }
}

/// A new `DerivedKeyToken` and its key.
pub fn write(
    sc: Namespace,
    id: &'static str,
    base: &KeyName,
    secret: &[u8],
    length: usize,
) -> Result<(Element, Secret), Error> {
    let nonce = crypto::random(16)?;
    let token = sc
        .element("DerivedKeyToken")
        .with_attribute_in(WSU, "Id", id)
        .with(base.to_reference())
        .with(sc.text("Offset", "0"))
        .with(sc.text("Length", length.to_string()))
        .with(sc.text("Nonce", base64(&nonce)));
    Ok((token, p_sha1(secret, &[DEFAULT_LABEL.as_bytes(), &nonce].concat(), 0, length)))
}

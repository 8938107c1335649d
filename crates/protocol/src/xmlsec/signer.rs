//! Makes signatures.

use super::method;
use super::signature::{DIGESTS, ENVELOPED, METHODS, Method};
use crate::Error;
use crate::crypto::{Digest, Hash, PrivateKey};
use crate::ids::ids_of;
use crate::ns::{DS, EXC_C14N};
use crate::xml::{Canonical, Element, base64};

#[derive(Clone, Copy)]
pub enum SigningKey<'a> {
    Rsa(&'a PrivateKey),
    Hmac(&'a [u8]),
}

pub struct Signer<'a> {
    pub key: SigningKey<'a>,
    pub hash: Hash,
    pub digest: Hash,
    pub key_info: Option<Element>,
}

/// An element to sign. It must have an id.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Detached(&'a Element),
    /// The signature will be put inside it.
    Enveloping(&'a Element),
}

impl<'a> Signer<'a> {
    pub fn new(key: SigningKey<'a>, hash: Hash, key_info: Element) -> Self {
        Self { key, hash, digest: hash, key_info: Some(key_info) }
    }

    pub fn sign<'t>(self, targets: impl IntoIterator<Item = Target<'t>>) -> Result<Element, Error> {
        self.sign_with_prefix(targets, DS.prefix)
    }

    fn sign_with_prefix<'t>(
        self,
        targets: impl IntoIterator<Item = Target<'t>>,
        prefix: &'static str,
    ) -> Result<Element, Error> {
        let used = match self.key {
            SigningKey::Rsa(_) => Method::Rsa(Digest::Own(self.hash)),
            SigningKey::Hmac(_) => Method::Hmac(self.hash),
        };
        let references = targets.into_iter().map(|target| self.reference(target)).collect::<Result<Vec<_>, _>>()?;
        let signed_info = DS
            .element("SignedInfo")
            .with(DS.element("CanonicalizationMethod").with_attribute("Algorithm", EXC_C14N.uri))
            .with(method(DS.element("SignatureMethod"), &METHODS, used))
            .with_all(references)
            .respelt(DS, prefix);
        let canonical = signed_info.canonical(Canonical::default());
        let value = match self.key {
            SigningKey::Rsa(key) => key.sign(self.hash, canonical.as_bytes())?,
            SigningKey::Hmac(key) => self.hash.hmac(key, &[canonical.as_bytes()]),
        };
        let ds = DS.prefixed(prefix);
        let key_info = self.key_info.map(|info| info.respelt(DS, prefix));
        Ok(ds.element("Signature").with(signed_info).with(ds.text("SignatureValue", base64(value))).with_all(key_info))
    }

    /// Signs an element, and puts the signature before its child number `at`. Its names get `prefix`.
    pub fn sign_within(self, element: Element, at: usize, prefix: &'static str) -> Result<Element, Error> {
        let signature = self.sign_with_prefix([Target::Enveloping(&element)], prefix)?;
        Ok(element.with_at(at, signature))
    }

    fn reference(&self, target: Target<'_>) -> Result<Element, Error> {
        let (Target::Detached(element) | Target::Enveloping(element)) = target;
        let id = ids_of(element).next().ok_or_else(|| Error::Internal("an element to sign has no id".into()))?;
        let transform = |uri: &'static str| DS.element("Transform").with_attribute("Algorithm", uri);
        let enveloped = matches!(target, Target::Enveloping(_)).then(|| transform(ENVELOPED));
        let digest = self.digest.of(&[element.canonical(Canonical::default()).as_bytes()]);
        Ok(DS
            .element("Reference")
            .with_attribute("URI", ["#", id].concat())
            .with(DS.element("Transforms").with_all(enveloped).with(transform(EXC_C14N.uri)))
            .with(method(DS.element("DigestMethod"), &DIGESTS, Digest::Own(self.digest)))
            .with(DS.text("DigestValue", base64(digest))))
    }
}

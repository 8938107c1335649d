//! Reads and verifies signatures with exclusive canonical form and references into the same document.

use super::algorithm;
use crate::crypto::{self, Digest, Hash, PublicKey};
use crate::ids::has_id;
use crate::ns::{DS, EXC_C14N};
use crate::xml::{Canonical, Element, quoted};
use crate::{Error, Limits};

pub(super) const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
/// A reference into the same document leaves comments out under either (XML Signature 4.3.3.3).
const CANONICAL_FORMS: [(&str, ()); 2] =
    [(EXC_C14N.uri, ()), ("http://www.w3.org/2001/10/xml-exc-c14n#WithComments", ())];
pub(super) const DIGESTS: [(&str, Digest); 5] = [
    ("http://www.w3.org/2000/09/xmldsig#sha1", Digest::Own(Hash::Sha1)),
    ("http://www.w3.org/2001/04/xmlenc#sha256", Digest::Own(Hash::Sha256)),
    ("http://www.w3.org/2001/04/xmldsig-more#sha224", Digest::Sha224),
    ("http://www.w3.org/2001/04/xmldsig-more#sha384", Digest::Sha384),
    ("http://www.w3.org/2001/04/xmlenc#sha512", Digest::Sha512),
];
pub(super) const METHODS: [(&str, Method); 7] = [
    ("http://www.w3.org/2000/09/xmldsig#rsa-sha1", Method::Rsa(Digest::Own(Hash::Sha1))),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", Method::Rsa(Digest::Own(Hash::Sha256))),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha224", Method::Rsa(Digest::Sha224)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha384", Method::Rsa(Digest::Sha384)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha512", Method::Rsa(Digest::Sha512)),
    ("http://www.w3.org/2000/09/xmldsig#hmac-sha1", Method::Hmac(Hash::Sha1)),
    ("http://www.w3.org/2001/04/xmldsig-more#hmac-sha256", Method::Hmac(Hash::Sha256)),
];
/// Each inclusive prefix is looked for on every element, so their number is bounded.
const MOST_PREFIXES: usize = 64;

/// An element that a verified signature covers. Only [`VerifiedSignedInfo::covered`] builds one.
#[derive(Clone, Copy, Debug)]
pub struct Signed<'doc>(&'doc Element);

impl<'doc> Signed<'doc> {
    pub fn element(self) -> &'doc Element {
        self.0
    }

    /// Whether this is the same node of the document. An equal copy elsewhere is not.
    pub fn is(self, element: &Element) -> bool {
        std::ptr::eq(self.0, element)
    }
}

/// A signature whose algorithms we accept, not yet verified.
#[derive(Clone)]
pub struct Signature<'doc> {
    pub element: &'doc Element,
    pub key_info: Option<&'doc Element>,
    pub value: Vec<u8>,
    method: Method,
    signed_info: &'doc Element,
    prefixes: Vec<&'doc str>,
    references: Vec<Reference<'doc>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    Rsa(Digest),
    Hmac(Hash),
}

#[derive(Clone)]
pub(super) struct Reference<'doc> {
    /// None for the whole document.
    pub id: Option<&'doc str>,
    pub enveloped: bool,
    pub prefixes: Vec<&'doc str>,
    pub method: Digest,
    pub digest: Vec<u8>,
}

#[derive(Clone, Copy)]
pub enum VerifyingKey<'a> {
    Rsa(&'a PublicKey),
    Hmac(&'a [u8]),
}

impl<'doc> Signature<'doc> {
    pub fn read(element: &'doc Element, limits: &Limits) -> Result<Self, Error> {
        let signature = Self::read_any(element, limits)?;
        if signature.references.iter().any(|reference| reference.id.is_none()) {
            return Err(no_id(""));
        }
        Ok(signature)
    }

    /// Also takes a reference to the whole document.
    pub(super) fn read_any(element: &'doc Element, limits: &Limits) -> Result<Self, Error> {
        let signed_info = element.expect_name(DS, "Signature")?.required(DS, "SignedInfo")?;
        let signature_method = signed_info.required(DS, "SignatureMethod")?;
        let method = algorithm(signature_method, &METHODS)?;
        if signature_method.children().next().is_some() {
            return Err(Error::Algorithm("a shortened HMAC (HMACOutputLength) is not accepted".into()));
        }
        if !(1..=limits.references).contains(&signed_info.all(DS, "Reference").count()) {
            let most = limits.references;
            return Err(Error::malformed(format!("a signature needs 1 to {most} references (limits.references)")));
        }
        Ok(Self {
            element,
            key_info: element.optional(DS, "KeyInfo")?,
            value: element.required(DS, "SignatureValue")?.binary()?,
            method,
            signed_info,
            prefixes: exclusive_prefixes(signed_info.required(DS, "CanonicalizationMethod")?)?,
            references: signed_info.all(DS, "Reference").map(Reference::read).collect::<Result<_, _>>()?,
        })
    }

    pub fn is_hmac(&self) -> bool {
        matches!(self.method, Method::Hmac(_))
    }

    /// The digest of the signature itself. Outside SAML, no other than ours is accepted.
    pub fn hash(&self) -> Result<Hash, Error> {
        match self.method {
            Method::Rsa(digest) => own(digest),
            Method::Hmac(hash) => Ok(hash),
        }
    }

    /// The same for each reference, and then for the signature.
    pub fn hashes(&self) -> Result<Vec<Hash>, Error> {
        self.references.iter().map(|reference| own(reference.method)).chain([self.hash()]).collect()
    }

    pub fn reference_count(&self) -> usize {
        self.references.len()
    }

    /// Whether a reference names the element. This checks neither the digest nor the signature.
    pub fn mentions(&self, element: &Element) -> bool {
        self.references.iter().any(|reference| reference.names(element))
    }

    pub fn made_by(&self, key: VerifyingKey<'_>) -> Option<VerifiedSignedInfo<'_, 'doc>> {
        let signed_info = self.signed_info.canonical(Canonical { inclusive: &self.prefixes, without: None });
        let made = match (self.method, key) {
            (Method::Rsa(digest), VerifyingKey::Rsa(key)) => {
                key.verifies_with(digest, signed_info.as_bytes(), &self.value)
            }
            (Method::Hmac(hash), VerifyingKey::Hmac(key)) => {
                crypto::same(&hash.hmac(key, &[signed_info.as_bytes()]), &self.value)
            }
            _ => false,
        };
        made.then_some(VerifiedSignedInfo(self))
    }

    /// Checks the signature, and then [its references](VerifiedSignedInfo::covered).
    pub fn verify(&self, key: VerifyingKey<'_>, allowed: &[&'doc Element]) -> Result<Vec<Signed<'doc>>, Error> {
        self.verify_signed_info(key)?.covered(allowed)
    }

    pub(super) fn verify_signed_info(&self, key: VerifyingKey<'_>) -> Result<VerifiedSignedInfo<'_, 'doc>, Error> {
        self.made_by(key)
            .ok_or_else(|| Error::check("the signature was not made with the expected key, or was changed"))
    }

    /// Verifies a signature whose one reference is `target`.
    pub fn verify_only(&self, key: VerifyingKey<'_>, target: &'doc Element) -> Result<Signed<'doc>, Error> {
        self.verify(key, &[target])?.pop().ok_or_else(|| Error::check("the signature covers nothing"))
    }
}

/// A signature whose `SignedInfo` verifies with the expected key. Its references are not yet checked. Only
/// [`Signature::made_by`] builds one.
pub struct VerifiedSignedInfo<'a, 'doc>(&'a Signature<'doc>);

impl<'doc> VerifiedSignedInfo<'_, 'doc> {
    /// Checks the references, each of which must name a different one of `allowed`.
    /// An element that was moved elsewhere is therefore not found.
    pub fn covered(self, allowed: &[&'doc Element]) -> Result<Vec<Signed<'doc>>, Error> {
        let mut covered: Vec<Signed<'doc>> = Vec::with_capacity(self.0.references.len());
        for reference in &self.0.references {
            let id = || quoted(reference.id.unwrap_or_default());
            let target = allowed.iter().find(|element| reference.names(element));
            let target = target.filter(|target| !covered.iter().any(|earlier| earlier.is(target)));
            let target =
                target.ok_or_else(|| Error::check(format!("the signed element {} is not in its place", id())))?;
            let without = reference.enveloped.then_some(self.0.element);
            let canonical = target.canonical(Canonical { inclusive: &reference.prefixes, without });
            if reference.method.of(canonical.as_bytes())? != reference.digest {
                return Err(Error::check(format!("{} {} was changed after signing", target.local_name(), id())));
            }
            covered.push(Signed(target));
        }
        Ok(covered)
    }

    pub(super) fn references(&self) -> &[Reference<'doc>] {
        &self.0.references
    }
}

impl<'doc> Reference<'doc> {
    fn read(element: &'doc Element) -> Result<Self, Error> {
        let uri = element.required_attribute("URI")?;
        let id = uri.strip_prefix('#').filter(|id| !id.is_empty() && !id.contains('('));
        if id.is_none() && !uri.is_empty() {
            return Err(no_id(uri));
        }
        let transforms: Vec<_> = element.optional(DS, "Transforms")?.into_iter().flat_map(Element::children).collect();
        let (enveloped, canonical) = match transforms.as_slice() {
            [only] if only.attribute("Algorithm") != Some(ENVELOPED) => (false, only),
            [first, canonical] => (algorithm(first, &[(ENVELOPED, true)])?, canonical),
            _ => return Err(Error::Algorithm("a reference must use exclusive canonical form and little else".into())),
        };
        Ok(Self {
            id,
            enveloped,
            prefixes: exclusive_prefixes(canonical)?,
            method: algorithm(element.required(DS, "DigestMethod")?, &DIGESTS)?,
            digest: element.required(DS, "DigestValue")?.binary()?,
        })
    }

    pub fn names(&self, element: &Element) -> bool {
        self.id.is_some_and(|id| has_id(element, id))
    }
}

fn no_id(uri: &str) -> Error {
    Error::malformed(format!("the reference {} names no id in this document", quoted(uri)))
}

fn own(digest: Digest) -> Result<Hash, Error> {
    match digest {
        Digest::Own(hash) => Ok(hash),
        _ => Err(Error::Algorithm("a signature in this place must use SHA-256 or SHA-1".into())),
    }
}

fn exclusive_prefixes(method: &Element) -> Result<Vec<&str>, Error> {
    algorithm(method, &CANONICAL_FORMS)?;
    let list = method.optional(EXC_C14N, "InclusiveNamespaces")?.and_then(|list| list.attribute("PrefixList"));
    let prefixes = list.unwrap_or_default().split_ascii_whitespace();
    let prefixes: Vec<_> = prefixes.map(|prefix| if prefix == "#default" { "" } else { prefix }).collect();
    if prefixes.len() > MOST_PREFIXES {
        return Err(Error::malformed(format!("a PrefixList holds more than {MOST_PREFIXES} prefixes")));
    }
    Ok(prefixes)
}

//! Signatures with exclusive canonical form and references into the same document.

use super::{algorithm, has_id, ids_of, method};
use crate::crypto::{self, Hash, PrivateKey, PublicKey};
use crate::protocol::ns::{DS, EXC_C14N};
use crate::protocol::{Error, Limits};
use crate::xml::{Canonical, Element, base64, quoted};

const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
const DIGESTS: [(&str, Hash); 2] =
    [("http://www.w3.org/2000/09/xmldsig#sha1", Hash::Sha1), ("http://www.w3.org/2001/04/xmlenc#sha256", Hash::Sha256)];
const METHODS: [(&str, (Family, Hash)); 4] = [
    ("http://www.w3.org/2000/09/xmldsig#rsa-sha1", (Family::Rsa, Hash::Sha1)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", (Family::Rsa, Hash::Sha256)),
    ("http://www.w3.org/2000/09/xmldsig#hmac-sha1", (Family::Hmac, Hash::Sha1)),
    ("http://www.w3.org/2001/04/xmldsig-more#hmac-sha256", (Family::Hmac, Hash::Sha256)),
];
/// Each inclusive prefix is looked for on every element, so their number is bounded.
const MOST_PREFIXES: usize = 64;

/// An element that a verified signature covers. Only [`Genuine::covered`] builds one.
#[derive(Clone, Copy, Debug)]
pub struct Signed<'doc>(&'doc Element);

impl<'doc> Signed<'doc> {
    pub fn element(self) -> &'doc Element {
        self.0
    }

    /// Whether this is that very element, in that very place.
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
    pub hash: Hash,
    family: Family,
    signed_info: &'doc Element,
    prefixes: Vec<&'doc str>,
    references: Vec<Reference<'doc>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Rsa,
    Hmac,
}

#[derive(Clone)]
struct Reference<'doc> {
    id: &'doc str,
    enveloped: bool,
    prefixes: Vec<&'doc str>,
    hash: Hash,
    digest: Vec<u8>,
}

#[derive(Clone, Copy)]
pub enum VerifyingKey<'a> {
    Rsa(&'a PublicKey),
    Hmac(&'a [u8]),
}

impl<'doc> Signature<'doc> {
    pub fn read(element: &'doc Element, limits: &Limits) -> Result<Self, Error> {
        let signed_info = element.expect_name(DS, "Signature")?.required(DS, "SignedInfo")?;
        let signature_method = signed_info.required(DS, "SignatureMethod")?;
        let (family, hash) = algorithm(signature_method, &METHODS)?;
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
            hash,
            family,
            signed_info,
            prefixes: exclusive_prefixes(signed_info.required(DS, "CanonicalizationMethod")?)?,
            references: signed_info.all(DS, "Reference").map(Reference::read).collect::<Result<_, _>>()?,
        })
    }

    pub fn is_hmac(&self) -> bool {
        self.family == Family::Hmac
    }

    /// The digest algorithm of each reference.
    pub fn digests(&self) -> impl Iterator<Item = Hash> {
        self.references.iter().map(|reference| reference.hash)
    }

    /// Whether a reference names the element. That alone proves nothing.
    pub fn mentions(&self, element: &Element) -> bool {
        self.references.iter().any(|reference| has_id(element, reference.id))
    }

    pub fn made_by(&self, key: VerifyingKey<'_>) -> Option<Genuine<'_, 'doc>> {
        let signed_info = self.signed_info.canonical(Canonical { inclusive: &self.prefixes, without: None });
        let made = match (self.family, key) {
            (Family::Rsa, VerifyingKey::Rsa(key)) => key.verifies(self.hash, signed_info.as_bytes(), &self.value),
            (Family::Hmac, VerifyingKey::Hmac(key)) => {
                crypto::same(&self.hash.hmac(key, &[signed_info.as_bytes()]), &self.value)
            }
            _ => false,
        };
        made.then_some(Genuine(self))
    }

    /// Checks the signature, and then [its references](Genuine::covered).
    pub fn verify(&self, key: VerifyingKey<'_>, allowed: &[&'doc Element]) -> Result<Vec<Signed<'doc>>, Error> {
        let wrong = || Error::check("the signature was not made with the expected key, or was changed");
        self.made_by(key).ok_or_else(wrong)?.covered(allowed)
    }

    /// Verifies a signature whose one reference is `target`.
    pub fn verify_only(&self, key: VerifyingKey<'_>, target: &'doc Element) -> Result<Signed<'doc>, Error> {
        self.verify(key, &[target])?.pop().ok_or_else(|| Error::check("the signature covers nothing"))
    }
}

/// A signature that the expected key made. Only [`Signature::made_by`] builds one.
pub struct Genuine<'a, 'doc>(&'a Signature<'doc>);

impl<'doc> Genuine<'_, 'doc> {
    /// Checks the references, each of which must name a different one of `allowed`.
    /// An element that was moved elsewhere is therefore not found.
    pub fn covered(self, allowed: &[&'doc Element]) -> Result<Vec<Signed<'doc>>, Error> {
        let mut covered: Vec<Signed<'doc>> = Vec::with_capacity(self.0.references.len());
        for reference in &self.0.references {
            let id = || quoted(reference.id);
            let target = allowed.iter().find(|element| has_id(element, reference.id));
            let target = target.filter(|target| !covered.iter().any(|earlier| earlier.is(target)));
            let target =
                target.ok_or_else(|| Error::check(format!("the signed element {} is not in its place", id())))?;
            let without = reference.enveloped.then_some(self.0.element);
            let canonical = target.canonical(Canonical { inclusive: &reference.prefixes, without });
            if reference.hash.of(&[canonical.as_bytes()]) != reference.digest {
                return Err(Error::check(format!("{} {} was changed after signing", target.local_name(), id())));
            }
            covered.push(Signed(target));
        }
        Ok(covered)
    }
}

impl<'doc> Reference<'doc> {
    fn read(element: &'doc Element) -> Result<Self, Error> {
        let uri = element.required_attribute("URI")?;
        let id = uri.strip_prefix('#').filter(|id| !id.is_empty() && !id.contains('('));
        let id =
            id.ok_or_else(|| Error::malformed(format!("the reference {} names no id in this document", quoted(uri))))?;
        let transforms: Vec<_> = element.optional(DS, "Transforms")?.into_iter().flat_map(Element::children).collect();
        let (enveloped, canonical) = match transforms.as_slice() {
            [canonical] => (false, canonical),
            [first, canonical] => (algorithm(first, &[(ENVELOPED, true)])?, canonical),
            _ => return Err(Error::Algorithm("a reference must use exclusive canonical form and little else".into())),
        };
        Ok(Self {
            id,
            enveloped,
            prefixes: exclusive_prefixes(canonical)?,
            hash: algorithm(element.required(DS, "DigestMethod")?, &DIGESTS)?,
            digest: element.required(DS, "DigestValue")?.binary()?,
        })
    }
}

fn exclusive_prefixes(method: &Element) -> Result<Vec<&str>, Error> {
    algorithm(method, &[(EXC_C14N.uri, ())])?;
    let list = method.optional(EXC_C14N, "InclusiveNamespaces")?.and_then(|list| list.attribute("PrefixList"));
    let prefixes = list.unwrap_or_default().split_ascii_whitespace();
    let prefixes: Vec<_> = prefixes.map(|prefix| if prefix == "#default" { "" } else { prefix }).collect();
    if prefixes.len() > MOST_PREFIXES {
        return Err(Error::malformed(format!("a PrefixList holds more than {MOST_PREFIXES} prefixes")));
    }
    Ok(prefixes)
}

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
        let family = if matches!(self.key, SigningKey::Rsa(_)) { Family::Rsa } else { Family::Hmac };
        let references = targets.into_iter().map(|target| self.reference(target)).collect::<Result<Vec<_>, _>>()?;
        let signed_info = DS
            .element("SignedInfo")
            .with(DS.element("CanonicalizationMethod").with_attribute("Algorithm", EXC_C14N.uri))
            .with(method(DS.element("SignatureMethod"), &METHODS, (family, self.hash)))
            .with_all(references);
        let canonical = signed_info.canonical(Canonical::default());
        let value = match self.key {
            SigningKey::Rsa(key) => key.sign(self.hash, canonical.as_bytes())?,
            SigningKey::Hmac(key) => self.hash.hmac(key, &[canonical.as_bytes()]),
        };
        Ok(DS
            .element("Signature")
            .with(signed_info)
            .with(DS.text("SignatureValue", base64(value)))
            .with_all(self.key_info))
    }

    /// Signs an element, and puts the signature before its child number `at`.
    pub fn sign_within(self, element: Element, at: usize) -> Result<Element, Error> {
        let signature = self.sign([Target::Enveloping(&element)])?;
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
            .with(method(DS.element("DigestMethod"), &DIGESTS, self.digest))
            .with(DS.text("DigestValue", base64(digest))))
    }
}

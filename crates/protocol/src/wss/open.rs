//! Opens a request or a reply on the message binding: decrypts it, and verifies its primary signature.

use super::header::Header;
use super::protect::Session;
use crate::crypto::Secret;
use crate::endpoint::Suite;
use crate::ns::{DS, XENC};
use crate::soap::Envelope;
use crate::xml::Element;
use crate::xmlsec::{EncryptedData, KeyName, Signature, Signed, VerifyingKey};
use crate::{Error, Limits, saml};

/// The plain forms of what the session key encrypted. Nothing in them is verified.
pub struct Decrypted {
    body: Element,
    pub headers: Vec<Element>,
}

/// A message whose body, Timestamp and addressing headers the session key signed.
pub struct Opened<'doc> {
    /// With its decrypted elements, and without the primary signature.
    pub header: Header<'doc>,
    pub primary: Signature<'doc>,
    pub body: Signed<'doc>,
    /// The key and settings with which to protect the reply.
    pub session: Session,
}

/// The body's ciphertext. This looks only at what anybody can see, so its errors may be told to the sender.
pub fn encrypted_body<'doc>(
    envelope: &'doc Envelope,
    header: &Header<'_>,
    suite: Suite,
) -> Result<EncryptedData<'doc>, Error> {
    let data = envelope.body()?.only_child().ok().filter(|data| data.is(XENC, "EncryptedData"));
    let data = EncryptedData::read(data.ok_or_else(|| Error::policy("the body is not encrypted"))?)?;
    if header.encrypted.iter().chain([&data]).any(|data| data.cipher != suite.cipher()) {
        return Err(Error::Algorithm(format!("the message is not encrypted with the cipher of {suite}")));
    }
    Ok(data)
}

impl Decrypted {
    pub fn new(
        envelope: &Envelope,
        header: &Header<'_>,
        body: &EncryptedData<'_>,
        secret: &Secret,
        limits: &Limits,
    ) -> Result<Self, Error> {
        let key = |data: &EncryptedData<'_>| match header.key(data.key_info, secret) {
            key if key.len() < data.cipher.key_length() => Err(weak_key(&key)),
            key => Ok(key),
        };
        let outer = envelope.body()?;
        let headers = header.encrypted.iter().map(|data| data.decrypt(&key(data)?, header.element, limits));
        let headers = headers.collect::<Result<Vec<_>, _>>()?;
        let body = outer.holding(body.decrypt_content(&key(body)?, outer, limits)?);
        limits.check_structure([envelope.root()].into_iter().chain(body.children()).chain(&headers))?;
        Ok(Self { body, headers })
    }

    pub fn verify<'doc>(
        &'doc self,
        envelope: &'doc Envelope,
        mut header: Header<'doc>,
        (secret, name): (&Secret, KeyName),
        suite: Suite,
        limits: &Limits,
    ) -> Result<Opened<'doc>, Error> {
        let waiting = header.encrypted.len();
        self.headers.iter().try_for_each(|element| header.add(element, limits))?;
        if header.encrypted.len() != waiting {
            return Err(Error::check("a header is encrypted twice with the session key"));
        }
        let at = header.signatures.iter().position(|signature| signature.is_hmac() && signature.mentions(&self.body));
        let primary =
            header.signatures.remove(at.ok_or_else(|| Error::check("the session key did not sign the body"))?);
        let places = [header.places.as_slice(), &[&self.body]].concat();
        let covered = verify_hmac(&primary, &header, secret, &places, suite)?;

        // Signatures and SAML tokens have their own integrity. All else that was encrypted must be signed too.
        let unsigned = |element: &&Element| !covered.iter().any(|signed| signed.is(element));
        let vouched = |element: &&Element| {
            element.is(DS, "Signature") || element.is(XENC, "EncryptedData") || saml::is_token(element)
        };
        let needed = envelope.addressing_headers().chain(header.timestamp).chain(header.username);
        let needed =
            needed.chain(header.confirmations.iter().copied()).chain(self.headers.iter().filter(|one| !vouched(one)));
        if let Some(element) = needed.into_iter().find(unsigned) {
            return Err(Error::check(format!("{} is not signed", element.local_name())));
        }
        let body = covered.iter().copied().find(|signed| signed.is(&self.body));
        let body = body.ok_or_else(|| Error::check("the body is not signed"))?;
        let session = Session {
            key: secret.clone(),
            name,
            suite,
            hash: primary.hash()?,
            digest: primary.hashes()?.first().copied().unwrap_or(suite.hash()),
            derivation: header.derivation(primary.key_info).or(header.derived.first()).map(|derived| derived.namespace),
            encrypts_signatures: self.holds(primary.element),
        };
        Ok(Opened { header, primary, body, session })
    }

    pub fn holds(&self, element: &Element) -> bool {
        self.headers.iter().any(|own| std::ptr::eq(own, element))
    }
}

pub fn verify_hmac<'doc>(
    signature: &Signature<'doc>,
    header: &Header<'_>,
    secret: &Secret,
    places: &[&'doc Element],
    suite: Suite,
) -> Result<Vec<Signed<'doc>>, Error> {
    check_algorithms(signature, suite)?;
    let key = header.key(signature.key_info, secret);
    if key.len() < suite.signature_key_length() {
        return Err(weak_key(&key));
    }
    signature.verify(VerifyingKey::Hmac(&key), places)
}

pub fn check_algorithms(signature: &Signature<'_>, suite: Suite) -> Result<(), Error> {
    if signature.hashes()?.into_iter().all(|hash| suite.accepts(hash)) {
        return Ok(());
    }
    Err(Error::Algorithm(format!("{suite} does not allow SHA-1")))
}

fn weak_key(key: &[u8]) -> Error {
    let bits = key.len() * 8;
    Error::check(format!(
        "weak session key: {bits} bits are too few for the suite; use AES-256 tickets, or derive keys"
    ))
}

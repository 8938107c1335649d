//! The signatures by which a sender shows that it holds a credential's key, or a proof key.

use super::header::Header;
use super::open::{check_algorithms, verify_hmac};
use crate::crypto::{PublicKey, Secret};
use crate::endpoint::Endpoint;
use crate::ids::has_id;
use crate::ns::DS;
use crate::xml::Element;
use crate::xmlsec::{KeyHints, KeyName, Signature, Signed, VerifiedSignedInfo, VerifyingKey};
use crate::{Error, Limits};

/// The key with which a credential must endorse the message.
pub enum EndorsingKey {
    NotNeeded,
    Public(PublicKey),
    /// The endorsing signature may use any one of these keys.
    Symmetric(Vec<Secret>),
}

/// Whether the sender proved possession of the key in the request's `UseKey`.
#[derive(Clone, Debug)]
pub enum Proof {
    NotOffered,
    Proven(PublicKey),
    Refused(String),
}

/// What each endorsing signature must cover.
pub struct EndorsedParts<'doc> {
    /// The primary signature, or on the transport binding the Timestamp.
    pub target: Option<&'doc Element>,
    /// `wsa:To`, on the transport binding. If an RSA signature did not cover it, another service could replay that
    /// signature to us.
    pub address: Option<&'doc Element>,
    pub places: Vec<&'doc Element>,
}

impl EndorsedParts<'_> {
    /// Verifies every signature in the header, and gives the RSA keys that made some.
    pub fn verify(
        &self,
        header: &Header<'_>,
        credential: &EndorsingKey,
        offered: Option<&PublicKey>,
        endpoint: &Endpoint,
        limits: &Limits,
    ) -> Result<Vec<PublicKey>, Error> {
        let mut proven = Vec::new();
        let mut endorsed = matches!(credential, EndorsingKey::NotNeeded);
        for signature in &header.signatures {
            if let (true, EndorsingKey::Symmetric(secrets)) = (signature.is_hmac(), credential) {
                let attempts =
                    secrets.iter().map(|secret| verify_hmac(signature, header, secret, &self.places, endpoint.suite));
                let covered = attempts.reduce(Result::or).unwrap_or_else(|| Err(Error::check("there is no key")))?;
                require(&covered, self.target)?;
                endorsed = true;
            } else {
                check_algorithms(signature, endpoint.suite)?;
                let own = if let EndorsingKey::Public(key) = credential { Some(key) } else { None };
                let (key, signature) = signing_key(signature, [own, offered], limits)?;
                let covered = signature.covered(&self.places)?;
                require(&covered, self.target)?;
                self.address.map_or(Ok(()), |address| require(&covered, Some(address)))?;
                endorsed |= own == Some(&key);
                proven.push(key);
            }
        }
        if endorsed { Ok(proven) } else { Err(Error::policy("the credential's key made no endorsing signature")) }
    }
}

fn signing_key<'a, 'doc>(
    signature: &'a Signature<'doc>,
    expected: [Option<&PublicKey>; 2],
    limits: &Limits,
) -> Result<(PublicKey, VerifiedSignedInfo<'a, 'doc>), Error> {
    let stated = KeyHints::read(signature.key_info)?.value;
    let candidates = stated.as_ref().map_or(expected, |stated| [Some(stated), None]).into_iter().flatten();
    candidates
        .filter(|key| key.bits() <= limits.keys.most)
        .find_map(|key| Some((key.clone(), signature.made_by(VerifyingKey::Rsa(key))?)))
        .ok_or_else(|| Error::check("an endorsing signature was not made with the credential's key"))
}

fn require(covered: &[Signed<'_>], target: Option<&Element>) -> Result<(), Error> {
    let target = target.ok_or_else(|| Error::policy("a signed request needs a Timestamp"))?;
    if covered.iter().any(|signed| signed.is(target)) {
        return Ok(());
    }
    Err(Error::policy(format!("an endorsing signature does not cover {}", target.local_name())))
}

/// The key in a request's `UseKey`: a value, a certificate, or a reference to a certificate in the header.
pub fn offered_key(content: &Element, header: &Header<'_>, endpoint: &Endpoint) -> Option<Result<PublicKey, Error>> {
    let read = |use_key: &Element| {
        let inner = use_key.only_child()?;
        let given = match inner.local_name() {
            "BinarySecurityToken" => Some(crate::crypto::Certificate::from_der(&inner.binary()?)?.key()?.clone()),
            _ => KeyHints::read(Some(if inner.is(DS, "X509Data") { use_key } else { inner }))?.public_key()?,
        };
        let name = KeyName::find(inner);
        let named = header.certificates.iter().find(|(element, certificate)| match &name {
            Some(KeyName::Id(id)) => has_id(element, id),
            Some(KeyName::Thumbprint(digest)) => certificate.thumbprint() == digest,
            _ => false,
        });
        let named = named.map(|(_, certificate)| certificate.key().cloned()).transpose()?;
        given.or(named).ok_or_else(|| Error::malformed("UseKey holds no RSA key, and names none in the message"))
    };
    let use_key = content.optional(endpoint.route.trust.namespace(), "UseKey").transpose()?;
    Some(use_key.map_err(Error::from).and_then(read))
}

impl Proof {
    pub fn new(offered: Option<Result<PublicKey, Error>>, proven: &[PublicKey], limits: &Limits) -> Self {
        let check = |key: PublicKey| match limits.keys.check(&key) {
            Err(weak) if key.bits() < limits.keys.least => Err(Error::policy(format!(
                "{weak}; in WIF set KeySizeInBits = {} on the request, since its default is 1024",
                limits.keys.least
            ))),
            outcome => Ok(outcome.map(|()| key)?),
        };
        match offered.map(|key| key.and_then(check)) {
            None => Self::NotOffered,
            Some(Ok(key)) if proven.contains(&key) => Self::Proven(key),
            Some(Ok(_)) => Self::Refused("no signature proves possession of the key in UseKey".into()),
            Some(Err(cause)) => Self::Refused(cause.to_string()),
        }
    }
}

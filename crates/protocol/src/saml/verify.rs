//! From a token as it arrives to an assertion that holds here and now.

use std::borrow::Cow;

use jiff::Timestamp;

use super::assertion::ParsedAssertion;
use super::conditions::SubjectConfirmation;
use super::{Assertion, Confirmation, v1, v2};
use crate::address::{lies_under, normalise};
use crate::crypto::{PrivateKey, PublicKey, sha256};
use crate::ns::{DS, SAML1, SAML2, XENC};
use crate::xml::{Element, quoted};
use crate::xmlsec::{self, KeyHints, Signature, VerifyingKey};
use crate::{Error, Limits, claims, later};

/// A provider may encrypt a token, and a selector may encrypt it again.
const MOST_LAYERS: usize = 2;

/// Whose tokens we accept, and the keys with which we open them.
#[derive(Clone, Copy, Default)]
pub struct Trust<'a> {
    pub issuers: &'a [TrustedIssuer],
    pub self_issued: bool,
    pub decryption: &'a [PrivateKey],
}

/// An issuer with its own pinned keys. No certificate authority can add to them.
#[derive(Clone, Debug)]
pub struct TrustedIssuer {
    pub name: String,
    pub keys: Vec<PublicKey>,
}

pub fn is_token(element: &Element) -> bool {
    [(SAML1, "Assertion"), (SAML2, "Assertion"), (SAML2, "EncryptedAssertion")]
        .iter()
        .any(|(ns, name)| element.is(*ns, name))
}

/// An assertion that a trusted issuer signed. Its conditions are not yet checked.
#[derive(Clone, Debug)]
pub struct SignedAssertion {
    assertion: Assertion,
    /// The subject confirmations that have not failed a check so far.
    confirmations: Vec<SubjectConfirmation>,
    signer: PublicKey,
    for_one_use: bool,
}

impl SignedAssertion {
    pub fn verify(token: &Element, trust: Trust<'_>, limits: &Limits) -> Result<Self, Error> {
        let mut token = Cow::Borrowed(token);
        for layer in 0..=MOST_LAYERS {
            let conceal = |error: Error| if layer == 0 { error } else { error.concealed() };
            match decrypt(&token, trust, limits).map_err(conceal)? {
                Some(inner) => token = Cow::Owned(inner),
                None => return Self::verify_plain(&token, trust, limits).map_err(conceal),
            }
        }
        Err(Error::check("the token is encrypted more than twice"))
    }

    fn verify_plain(token: &Element, trust: Trust<'_>, limits: &Limits) -> Result<Self, Error> {
        let is_saml2 = token.is(SAML2, "Assertion");
        let issuer = if is_saml2 {
            token.required(SAML2, "Issuer")?.trimmed()?
        } else if token.is(SAML1, "Assertion") {
            token.required_attribute("Issuer")?
        } else {
            return Err(Error::malformed(format!("expected a SAML 1.1 or 2.0 Assertion, found {}", token.describe())));
        };
        let signature = token.optional(DS, "Signature")?.ok_or_else(|| Error::check("the token is not signed"))?;
        let signature = Signature::read(signature, limits)?;
        let signer = signer(issuer, &signature, trust)?;
        limits.keys.check(&signer).map_err(|weak| Error::Untrusted(weak.to_string()))?;
        let signed = signature.verify_only(VerifyingKey::Rsa(&signer), token)?;
        let ParsedAssertion { mut assertion, confirmations, for_one_use } =
            if is_saml2 { v2::read(signed)? } else { v1::read(signed)? };
        if claims::is_self_issuer(&assertion.issuer) {
            assertion.issuer = claims::SELF_ISSUER.into();
        }
        let mut token = Self { assertion, confirmations, signer, for_one_use };
        token.keep_confirmations(|method| match method {
            Confirmation::Public(key) => {
                limits.keys.check(key).map_err(|weak| Error::Untrusted(format!("in the token's proof key, {weak}")))
            }
            _ => Ok(()),
        })?;
        Ok(token)
    }

    /// Drops the subject confirmations that fail a test, and fails if that leaves none. A proof key is tested so
    /// before the conditions are checked, since it verifies the message round the token.
    pub fn keep_confirmations<T>(&mut self, test: impl Fn(&Confirmation) -> Result<T, Error>) -> Result<T, Error> {
        // Prefer the error of a holder-of-key confirmation, which is more useful than a bearer's lack of a key.
        self.confirmations.sort_by_key(|one| one.method == Confirmation::Bearer);
        let outcomes: Vec<_> = self.confirmations.iter().map(|one| test(&one.method)).collect();
        let mut passed = outcomes.iter().map(Result::is_ok);
        self.confirmations.retain(|_| passed.next() == Some(true));
        first_success(outcomes)
    }

    /// A bearer confirmation is preferred, because it needs no proof of possession.
    pub fn check(self, audience: Audience<'_>, now: Timestamp, limits: &Limits) -> Result<ValidAssertion, Error> {
        let Self { assertion, mut confirmations, signer, for_one_use } = self;
        confirmations.sort_by_key(|one| one.method != Confirmation::Bearer);
        let is_for_us = |one: &SubjectConfirmation| audience.check(&assertion.audiences, one.recipient.as_deref());
        let check = |one: &SubjectConfirmation| {
            let start = one.not_before.unwrap_or(assertion.issued);
            if start > later(now, limits.clock_skew) {
                return Err(Error::Expired(format!("the token is not valid before {start:.0}, and it is {now:.0}")));
            }
            if later(one.expires, limits.clock_skew) <= now {
                return Err(Error::Expired(format!("the token expired at {:.0}, and it is {now:.0}", one.expires)));
            }
            is_for_us(one).map(|()| one.clone())
        };
        let valid = first_success(confirmations.iter().map(check))?;
        // Another confirmation may let the same sender present it here later.
        let alike = confirmations.iter().filter(|one| one.method == valid.method && is_for_us(one).is_ok());
        let (expires, last_end) = (alike.map(|one| one.expires).fold(valid.expires, Ord::max), assertion.expires);
        let assertion = Assertion { confirmation: valid.method, not_before: valid.not_before, expires, ..assertion };
        Ok(ValidAssertion { assertion, signer, for_one_use, last_end })
    }
}

/// Fails with the first error if none passes.
fn first_success<T>(outcomes: impl IntoIterator<Item = Result<T, Error>>) -> Result<T, Error> {
    let outcome = outcomes.into_iter().reduce(|first, next| first.or_else(|error| next.or(Err(error))));
    outcome.unwrap_or_else(|| Err(Error::malformed("the token has no subject confirmation")))
}

fn decrypt(token: &Element, trust: Trust<'_>, limits: &Limits) -> Result<Option<Element>, Error> {
    let (data, key_beside) = if token.is(SAML2, "EncryptedAssertion") {
        (token.required(XENC, "EncryptedData")?, token.optional(XENC, "EncryptedKey")?)
    } else if token.is(XENC, "EncryptedData") {
        (token, None)
    } else {
        return Ok(None);
    };
    if trust.decryption.is_empty() {
        return Err(Error::check("the token is encrypted, and there is no key to decrypt it"));
    }
    xmlsec::decrypt_element(data, key_beside, trust.decryption, limits).map(Some)
}

/// A self-issued token brings its own key, which is then the subject's identity. Any other is pinned.
fn signer(issuer: &str, signature: &Signature<'_>, trust: Trust<'_>) -> Result<PublicKey, Error> {
    if claims::is_self_issuer(issuer) {
        if !trust.self_issued {
            return Err(Error::Untrusted("the token is self-issued, and such tokens are not accepted".into()));
        }
        let key = KeyHints::read(signature.key_info)?.public_key()?;
        return key.ok_or_else(|| Error::malformed("a self-issued token must carry its signing key"));
    }
    let mut keys = trust.issuers.iter().filter(|trusted| trusted.name == issuer).flat_map(|one| &one.keys).peekable();
    if keys.peek().is_none() {
        return Err(Error::Untrusted(format!("the token's issuer {} is not trusted", quoted(issuer))));
    }
    let key = keys.find(|key| signature.made_by(VerifyingKey::Rsa(key)).is_some()).cloned();
    key.ok_or_else(|| Error::check(format!("the token is not signed by a key that is trusted for {}", quoted(issuer))))
}

/// Whom a token must be made out to.
#[derive(Clone, Copy)]
pub enum Audience<'a> {
    Exactly(&'a str),
    ExactlyOrNobody(&'a str),
    /// One of these addresses, or any below one.
    Under(&'a [&'a str]),
}

impl Audience<'_> {
    fn check(self, restrictions: &[Vec<String>], recipient: Option<&str>) -> Result<(), Error> {
        let own = match self {
            Self::Exactly(own) | Self::ExactlyOrNobody(own) => own,
            Self::Under(bases) => bases.first().copied().unwrap_or_default(),
        };
        let is_ours = |audience: &str| match self {
            Self::Under(bases) => bases.iter().any(|base| lies_under(audience, base)),
            _ => audience == own || normalise(audience) == normalise(own),
        };
        if restrictions.is_empty() && !matches!(self, Self::ExactlyOrNobody(_)) {
            return Err(Error::Audience("the token names no audience".into()));
        }
        let others = restrictions.iter().find(|audiences| !audiences.iter().any(|audience| is_ours(audience)));
        let cause = match (others.map(|others| quoted(&others.join(" "))), recipient) {
            (Some(others), Some(recipient)) if is_ours(recipient) => {
                format!("the token is for {others}; {own} is only its Recipient, and both must be the same address")
            }
            (Some(others), _) => format!("the token is for {others}, not for {own}"),
            (None, Some(recipient)) if !is_ours(recipient) => format!(
                "the token's Recipient lets it be presented only at {}, not at its audience {own}",
                quoted(recipient)
            ),
            (None, _) => return Ok(()),
        };
        Err(Error::Audience(cause))
    }
}

/// An assertion that is signed, in date and made out to us. Its confirmation is the caller's to check.
#[derive(Clone, Debug)]
pub struct ValidAssertion {
    assertion: Assertion,
    last_end: Timestamp,
    signer: PublicKey,
    for_one_use: bool,
}

impl ValidAssertion {
    pub fn signer(&self) -> &PublicKey {
        &self.signer
    }

    /// When its last subject confirmation ends, whoever that is for. Remember the token until then to detect a replay.
    pub fn last_end(&self) -> Timestamp {
        self.last_end
    }

    /// For a token that says it is for one use: the key by which to know it again. The signer is
    /// part of it, so that nobody can use up the id of another's token.
    pub fn one_use_key(&self) -> Option<Vec<u8>> {
        self.for_one_use.then(|| sha256(&[b"one use ", self.signer.fingerprint().as_bytes(), self.id.as_bytes()]))
    }

    pub fn is_self_issued(&self) -> bool {
        self.assertion.issuer == claims::SELF_ISSUER
    }

    /// The PPID claim, if it has exactly one value.
    pub fn ppid(&self) -> Option<&str> {
        match self.assertion.claims.get(claims::PPID)?.as_slice() {
            [ppid] => Some(ppid.trim()),
            _ => None,
        }
    }
}

impl std::ops::Deref for ValidAssertion {
    type Target = Assertion;

    fn deref(&self) -> &Assertion {
        &self.assertion
    }
}

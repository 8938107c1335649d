//! Checks a token as a relying party must, and hands back its claims.

mod description;
mod error;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod replay;
mod service;
mod tag;
mod token;

use std::time::SystemTime;

use infocard_protocol::Limits;
use infocard_protocol::crypto::{Bundle, Certificate, KeySizes, PrivateKey, read_certificates};
use infocard_protocol::metadata::Entity;
use infocard_protocol::saml::{Audience, SignedAssertion, Trust, TrustedIssuer};
use jiff::Timestamp;

pub use description::ServiceDescription;
pub use error::{Error, ErrorKind};
pub use replay::ReplayGuard;
pub use service::{Call, WebService};
pub use tag::SignInTag;
pub use token::{Subject, Token, Unproven};

/// Decrypts and verifies SAML 1.1 and 2.0 tokens that are made out to one audience.
///
/// A new verifier trusts nobody. Build it once, and share it between threads.
///
/// ```no_run
/// use infocard_relying_party::{Token, Verifier};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// // `infocard key show signing --pem` prints the provider's certificate.
/// let verifier = Verifier::new("https://shop.example/")
///     .trust_issuer("https://sts.example/sts", &std::fs::read("signing.crt")?)?
///     .decrypt_with(&std::fs::read("shop.key")?)?;
///
/// match verifier.verify(&std::fs::read("token.xml")?)? {
///     Token::Bearer(subject) => println!("Hello, {}", subject.claim("givenname").unwrap_or("you")),
///     _ => println!("The sender must first prove that it holds the token's key."),
/// }
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Verifier {
    audience: String,
    issuers: Vec<TrustedIssuer>,
    self_issued: bool,
    decryption: Vec<PrivateKey>,
    allow_no_audience: bool,
    limits: Limits,
}

impl Verifier {
    /// `audience` is the relying party's own address or name, as selectors put it into `AppliesTo`.
    pub fn new(audience: impl Into<String>) -> Self {
        Self {
            audience: audience.into(),
            issuers: Vec::new(),
            self_issued: false,
            decryption: Vec::new(),
            allow_no_audience: false,
            limits: Limits::default(),
        }
    }

    /// Pins an issuer's signing certificates, in PEM or DER. Call it again for a further key or issuer.
    ///
    /// Only the keys count, not the certificates' dates. Of a chain, only the end certificate is pinned.
    pub fn trust_issuer(self, issuer: impl Into<String>, certificates: &[u8]) -> Result<Self, Error> {
        let all = read_certificates(certificates).map_err(Error::setup)?;
        let issued_another = |one: &Certificate| {
            all.iter().any(|other| other.issuer() == one.subject() && other.subject() != one.subject())
        };
        self.trust_certificates(issuer.into(), all.iter().filter(|one| !issued_another(one)))
    }

    /// Pins the issuer and the signing keys that a provider's SAML or WS-Federation metadata names.
    ///
    /// The document is believed, so fetch it over HTTPS from the provider. A next key is published
    /// there before it is used, and this only adds keys: build a new verifier from it from time to time.
    pub fn trust_metadata(self, metadata: &[u8]) -> Result<Self, Error> {
        let provider = Entity::read_provider(metadata).map_err(Error::setup)?;
        let usable: Vec<_> = provider.signing.iter().filter(|certificate| certificate.key().is_ok()).collect();
        if usable.is_empty() {
            return Err(Error::setup("the metadata names no signing key in an RSA certificate"));
        }
        self.trust_certificates(provider.id, usable.into_iter())
    }

    fn trust_certificates<'a>(
        mut self,
        name: String,
        certificates: impl Iterator<Item = &'a Certificate>,
    ) -> Result<Self, Error> {
        let keys = certificates.map(|one| one.key().cloned()).collect::<Result<_, _>>().map_err(Error::setup)?;
        self.issuers.push(TrustedIssuer { name, keys });
        Ok(self)
    }

    /// Accepts tokens that users make themselves. Anyone can put any claim into one, so know such a
    /// user by the PPID and [`Subject::signing_key`] together.
    pub fn accept_self_issued(self) -> Self {
        Self { self_issued: true, ..self }
    }

    /// Adds an RSA key that tokens may be encrypted to: PEM, DER or PKCS #12, with no password.
    pub fn decrypt_with(mut self, key: &[u8]) -> Result<Self, Error> {
        let mut bundle = Bundle::default();
        bundle.add(key, None).map_err(Error::setup)?;
        self.decryption.push(bundle.key().map_err(Error::setup)?);
        Ok(self)
    }

    /// Accepts tokens that name no audience. Any site that was given such a bearer token can use it here.
    pub fn allow_no_audience(self) -> Self {
        Self { allow_no_audience: true, ..self }
    }

    /// Accepts RSA keys from 1,024 bits instead of 2,048.
    pub fn allow_weak_keys(self) -> Self {
        Self { limits: Limits { keys: KeySizes::WEAK, ..self.limits }, ..self }
    }

    /// Checks the signature, the issuer, the time and the audience. Clocks may differ by five minutes.
    pub fn verify(&self, token: &[u8]) -> Result<Token, Error> {
        self.verify_at(token, SystemTime::now())
    }

    /// As [`Self::verify`], with the clock set.
    pub fn verify_at(&self, token: &[u8], now: SystemTime) -> Result<Token, Error> {
        let now = Timestamp::try_from(now).map_err(Error::setup)?;
        let signed = SignedAssertion::verify(&self.limits.parse(token)?, self.trust(), &self.limits)?;
        Ok(Token::new(signed.check(self.audience(), now, &self.limits)?))
    }

    fn trust(&self) -> Trust<'_> {
        Trust { issuers: &self.issuers, self_issued: self.self_issued, decryption: &self.decryption }
    }

    fn audience(&self) -> Audience<'_> {
        if self.allow_no_audience {
            Audience::ExactlyOrNobody(&self.audience)
        } else {
            Audience::Exactly(&self.audience)
        }
    }
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Verifier")
            .field("audience", &self.audience)
            .field("issuers", &self.issuers)
            .finish_non_exhaustive()
    }
}

//! RSA keys: PKCS #1 v1.5 signatures and OAEP key transport.

use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use openssl::bn::BigNum;
use openssl::pkey::{PKey, Private, Public};
use openssl::rsa::{Padding, Rsa};
use ring::signature::{
    RSA_PKCS1_1024_8192_SHA1_FOR_LEGACY_USE_ONLY, RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY,
    RsaPublicKeyComponents,
};

use super::{Digest, Error, Hash, Secret, sha256};

#[derive(Clone)]
pub struct PrivateKey {
    location: KeyLocation,
    public: PublicKey,
}

#[derive(Clone)]
enum KeyLocation {
    InMemory(Rsa<Private>),
    InHsm(Arc<dyn ExternalKeys>),
}

/// An HSM or a smart card: it uses private keys that cannot leave it, each named by its public key.
pub trait ExternalKeys: Send + Sync + RefUnwindSafe {
    /// Pads and signs a DER `DigestInfo`, as PKCS #1 v1.5 says.
    fn sign(&self, key: &PublicKey, digest_info: &[u8]) -> Result<Vec<u8>, Error>;

    /// Decrypts with RSA-OAEP. Every bad ciphertext must give [`Error::Decryption`].
    fn unwrap_key(&self, key: &PublicKey, wrapped: &[u8]) -> Result<Secret, Error>;
}

impl PrivateKey {
    pub fn generate(bits: u32) -> Result<Self, Error> {
        Self::from_openssl(Rsa::generate(bits)?)
    }

    pub fn from_openssl(rsa: Rsa<Private>) -> Result<Self, Error> {
        Ok(Self { public: PublicKey::new(&rsa.n().to_vec(), &rsa.e().to_vec())?, location: KeyLocation::InMemory(rsa) })
    }

    /// This does not contact the HSM, so a missing key is reported only when it is first used.
    pub fn in_hsm(hsm: Arc<dyn ExternalKeys>, public: PublicKey) -> Self {
        Self { location: KeyLocation::InHsm(hsm), public }
    }

    pub fn is_in_hsm(&self) -> bool {
        matches!(self.location, KeyLocation::InHsm(_))
    }

    fn rsa(&self) -> Result<&Rsa<Private>, Error> {
        match &self.location {
            KeyLocation::InMemory(rsa) => Ok(rsa),
            KeyLocation::InHsm(_) => Err(Error::unusable("the key cannot leave its HSM")),
        }
    }

    pub(super) fn to_openssl(&self) -> Result<PKey<Private>, Error> {
        Ok(PKey::from_rsa(self.rsa()?.clone())?)
    }

    /// Reads what [`Self::to_der`] wrote.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        Self::from_openssl(Rsa::private_key_from_der(der)?)
    }

    /// The key in PKCS #1 form.
    pub fn to_der(&self) -> Result<Secret, Error> {
        Ok(Secret::new(self.rsa()?.private_key_to_der()?))
    }

    pub fn to_pem(&self) -> Result<Secret, Error> {
        Ok(Secret::new(self.to_openssl()?.private_key_to_pem_pkcs8()?))
    }

    pub fn public(&self) -> &PublicKey {
        &self.public
    }

    pub fn sign(&self, hash: Hash, message: &[u8]) -> Result<Vec<u8>, Error> {
        if let KeyLocation::InHsm(hsm) = &self.location {
            return hsm.sign(&self.public, &digest_info(hash, message));
        }
        let mut signature = vec![0; self.public.modulus().len()];
        self.rsa()?.private_encrypt(&digest_info(hash, message), &mut signature, Padding::PKCS1)?;
        Ok(signature)
    }

    pub fn unwrap_key(&self, wrapped: &[u8]) -> Result<Secret, Error> {
        let mut key = Secret::new(vec![0; self.public.modulus().len()]);
        if wrapped.len() != key.len() {
            return Err(Error::Decryption);
        }
        if let KeyLocation::InHsm(hsm) = &self.location {
            return hsm.unwrap_key(&self.public, wrapped);
        }
        let length =
            self.rsa()?.private_decrypt(wrapped, &mut key, Padding::PKCS1_OAEP).map_err(|_| Error::Decryption)?;
        key.truncate(length);
        Ok(key)
    }
}

/// What a PKCS #1 v1.5 signature pads and signs (RFC 8017, section 9.2).
fn digest_info(hash: Hash, message: &[u8]) -> Vec<u8> {
    let prefix: &[u8] = match hash {
        Hash::Sha1 => b"\x30\x21\x30\x09\x06\x05\x2b\x0e\x03\x02\x1a\x05\x00\x04\x14",
        Hash::Sha256 => b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20",
    };
    [prefix, &hash.of(&[message])].concat()
}

#[derive(Clone)]
pub struct PublicKey(Arc<Components>);

struct Components {
    modulus: Vec<u8>,
    exponent: Vec<u8>,
    /// Made on first use, since most keys only verify.
    prepared: OnceLock<Result<Rsa<Public>, Error>>,
}

impl PublicKey {
    /// Takes big-endian numbers. An exponent over four bytes is refused, because it would make verifying slow.
    pub fn new(modulus: &[u8], exponent: &[u8]) -> Result<Self, Error> {
        let minimal = |number: &[u8]| -> Vec<u8> { number.iter().copied().skip_while(|byte| *byte == 0).collect() };
        let (modulus, exponent) = (minimal(modulus), minimal(exponent));
        let odd = |number: &[u8]| number.last().is_some_and(|byte| byte % 2 == 1);
        if !odd(&modulus) || !odd(&exponent) || exponent == [1] || exponent.len() > 4 {
            return Err(Error::unusable("the modulus and exponent are not those of a usable RSA key"));
        }
        Ok(Self(Arc::new(Components { modulus, exponent, prepared: OnceLock::new() })))
    }

    pub fn modulus(&self) -> &[u8] {
        &self.0.modulus
    }

    pub fn exponent(&self) -> &[u8] {
        &self.0.exponent
    }

    pub fn bits(&self) -> usize {
        self.modulus().len() * 8 - self.modulus().first().map_or(0, |byte| byte.leading_zeros() as usize)
    }

    /// SHA-256 of the exponent as four bytes and the modulus, in hex. A key that is linked to a user is stored under
    /// this value.
    pub fn fingerprint(&self) -> String {
        hex::encode(sha256(&[&vec![0; 4 - self.exponent().len()], self.exponent(), self.modulus()]))
    }

    pub fn verifies(&self, hash: Hash, message: &[u8], signature: &[u8]) -> bool {
        let algorithm = match hash {
            Hash::Sha1 => &RSA_PKCS1_1024_8192_SHA1_FOR_LEGACY_USE_ONLY,
            Hash::Sha256 => &RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY,
        };
        RsaPublicKeyComponents { n: self.modulus(), e: self.exponent() }.verify(algorithm, message, signature).is_ok()
    }

    /// As [`Self::verifies`], with any digest.
    pub fn verifies_with(&self, digest: Digest, message: &[u8], signature: &[u8]) -> bool {
        let by_openssl = || {
            let key = PKey::from_rsa(self.prepared().ok()?.clone()).ok()?;
            openssl::sign::Verifier::new(digest.to_openssl(), &key).ok()?.verify_oneshot(signature, message).ok()
        };
        match digest {
            Digest::Own(hash) => self.verifies(hash, message, signature),
            _ => by_openssl() == Some(true),
        }
    }

    pub fn wrap_key(&self, key: &[u8]) -> Result<Vec<u8>, Error> {
        let mut wrapped = vec![0; self.modulus().len()];
        self.prepared()?.public_encrypt(key, &mut wrapped, Padding::PKCS1_OAEP)?;
        Ok(wrapped)
    }

    pub(super) fn prepared(&self) -> Result<&Rsa<Public>, Error> {
        let prepare = || {
            Ok(Rsa::from_public_components(BigNum::from_slice(self.modulus())?, BigNum::from_slice(self.exponent())?)?)
        };
        self.0.prepared.get_or_init(prepare).as_ref().map_err(Error::clone)
    }
}

impl PartialEq for PublicKey {
    fn eq(&self, other: &Self) -> bool {
        self.modulus() == other.modulus() && self.exponent() == other.exponent()
    }
}

impl std::fmt::Debug for PublicKey {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "RSA-{} {}", self.bits(), self.fingerprint())
    }
}

/// The sizes of other parties' RSA keys that we work with, in bits.
#[derive(Clone, Copy, Debug)]
pub struct KeySizes {
    pub least: usize,
    pub most: usize,
}

impl KeySizes {
    pub const STRONG: Self = Self { least: 2048, most: 8192 };
    pub const WEAK: Self = Self { least: 1024, most: 8192 };

    pub fn new(allow_weak: bool) -> Self {
        if allow_weak { Self::WEAK } else { Self::STRONG }
    }

    pub fn check(self, key: &PublicKey) -> Result<(), Error> {
        match key.bits() {
            bits if bits < self.least => {
                Err(Error::Unusable(format!("the RSA key is weak: it has {bits} bits, and {} are needed", self.least)))
            }
            bits if bits > self.most => Err(Error::Unusable(format!(
                "the RSA key has {bits} bits, and the limit is {} (limits.rsa_bits)",
                self.most
            ))),
            _ => Ok(()),
        }
    }
}

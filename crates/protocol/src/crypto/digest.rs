//! Digests, HMACs and the key derivation built on them.

use openssl::hash::{Hasher, MessageDigest};
use ring::{digest, hmac};

use super::{Error, Secret};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "derives", derive(clap::ValueEnum, utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Hash {
    Sha1,
    Sha256,
}

impl Hash {
    /// The digest of the parts, one after the other.
    pub fn of(self, parts: &[&[u8]]) -> Vec<u8> {
        match self {
            // ring's SHA-1 does not use the processor's instructions for it.
            Self::Sha1 => {
                let mut context = openssl::sha::Sha1::new();
                parts.iter().for_each(|part| context.update(part));
                context.finish().into()
            }
            Self::Sha256 => {
                let mut context = digest::Context::new(&digest::SHA256);
                parts.iter().for_each(|part| context.update(part));
                context.finish().as_ref().into()
            }
        }
    }

    pub fn hmac(self, key: &[u8], parts: &[&[u8]]) -> Vec<u8> {
        let mut context = hmac::Context::with_key(&hmac::Key::new(self.hmac_algorithm(), key));
        parts.iter().for_each(|part| context.update(part));
        context.sign().as_ref().to_vec()
    }

    fn hmac_algorithm(self) -> hmac::Algorithm {
        match self {
            Self::Sha1 => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
            Self::Sha256 => hmac::HMAC_SHA256,
        }
    }
}

/// The digests that other parties may sign SAML with. We sign only with a [`Hash`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Digest {
    Own(Hash),
    Sha224,
    Sha384,
    Sha512,
}

impl Digest {
    pub fn of(self, bytes: &[u8]) -> Result<Vec<u8>, Error> {
        match self {
            Self::Own(hash) => Ok(hash.of(&[bytes])),
            _ => Ok(openssl::hash::hash(self.to_openssl(), bytes)?.to_vec()),
        }
    }

    /// For text that comes in parts.
    pub fn start(self) -> Result<IncrementalDigest, Error> {
        Ok(IncrementalDigest(Hasher::new(self.to_openssl())?))
    }

    pub(super) fn to_openssl(self) -> MessageDigest {
        match self {
            Self::Own(Hash::Sha1) => MessageDigest::sha1(),
            Self::Own(Hash::Sha256) => MessageDigest::sha256(),
            Self::Sha224 => MessageDigest::sha224(),
            Self::Sha384 => MessageDigest::sha384(),
            Self::Sha512 => MessageDigest::sha512(),
        }
    }
}

pub struct IncrementalDigest(Hasher);

impl IncrementalDigest {
    pub fn add(&mut self, part: &[u8]) -> Result<(), Error> {
        Ok(self.0.update(part)?)
    }

    pub fn finish(mut self) -> Result<Vec<u8>, Error> {
        Ok(self.0.finish()?.to_vec())
    }
}

pub fn sha1(bytes: &[u8]) -> Vec<u8> {
    Hash::Sha1.of(&[bytes])
}

pub fn sha256(parts: &[&[u8]]) -> Vec<u8> {
    Hash::Sha256.of(parts)
}

/// Compares secrets in a time that depends only on their length.
pub fn same(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len() && openssl::memcmp::eq(a, b)
}

/// `length` bytes from `offset` of the P_SHA1 stream (RFC 2246, section 5).
pub fn p_sha1(secret: &[u8], seed: &[u8], offset: usize, length: usize) -> Secret {
    let first = Hash::Sha1.hmac(secret, &[seed]);
    let chain = std::iter::successors(Some(first), |previous| Some(Hash::Sha1.hmac(secret, &[previous])));
    Secret::new(chain.flat_map(|block| Hash::Sha1.hmac(secret, &[&block, seed])).skip(offset).take(length).collect())
}

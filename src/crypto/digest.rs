//! Digests, HMACs and the key derivation built on them.

use ring::{digest, hmac};

use super::Secret;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, clap::ValueEnum, utoipa::ToSchema,
)]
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
    Secret::new(chain.flat_map(|link| Hash::Sha1.hmac(secret, &[&link, seed])).skip(offset).take(length).collect())
}

//! Keys, certificates and their paths, ciphers, digests and key derivation.

mod authority;
mod certificate;
mod cipher;
mod digest;
mod files;
pub mod kerberos;
mod logotype;
pub mod password;
mod paths;
#[cfg(feature = "pkcs11")]
pub mod pkcs11;
mod rsa;
#[cfg(feature = "sealing")]
mod seal;
#[cfg(feature = "tls")]
pub mod tls;

pub use authority::{Authority, Purpose, Subject};
pub use certificate::Certificate;
pub use cipher::Cipher;
pub use digest::{Digest, Hash, IncrementalDigest, p_sha1, same, sha1, sha256};
pub use files::{Bundle, Identity, PemBlock, pem_blocks, read_certificate, read_certificates};
pub use logotype::Logotype;
pub use paths::TrustStore;
pub use rsa::{ExternalKeys, KeySizes, PrivateKey, PublicKey};
#[cfg(feature = "sealing")]
pub use seal::SealingKey;

/// Key material, wiped when it is dropped.
pub type Secret = zeroize::Zeroizing<Vec<u8>>;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A key, certificate or file that cannot be used. The text says why.
    #[error("{0}")]
    Unusable(String),
    #[error("the file is protected by a password")]
    PasswordNeeded,
    #[error("the data does not decrypt with this key")]
    Decryption,
    #[error("the certificate is not trusted: {0}")]
    Untrusted(String),
    /// Our own fault, not the input's.
    #[error("the cryptographic library failed: {0}")]
    Library(String),
}

impl Error {
    pub fn unusable(cause: impl Into<String>) -> Self {
        Self::Unusable(cause.into())
    }
}

impl From<openssl::error::ErrorStack> for Error {
    fn from(stack: openssl::error::ErrorStack) -> Self {
        Self::Library(stack.to_string())
    }
}

pub fn random(length: usize) -> Result<Secret, Error> {
    use ring::rand::SecureRandom;
    let mut bytes = Secret::new(vec![0; length]);
    ring::rand::SystemRandom::new().fill(&mut bytes).map_err(|_| Error::Library("no random bytes".into()))?;
    Ok(bytes)
}

/// How the Information Card profile turns text into bytes before it hashes them.
pub fn utf16le(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

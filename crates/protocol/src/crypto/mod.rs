//! Keys and signers, certificate paths, key derivation and Kerberos.

mod authority;
mod certificate;
mod cipher;
mod crl;
mod digest;
mod files;
pub mod hsm;
pub mod kerberos;
pub mod password;
mod password_hash;
mod paths;
pub mod pkcs11;
mod revocations;
mod rsa;
mod seal;
pub mod tls;
mod tls_issuers;
pub mod trust_store;
pub mod x931;

pub use authority::{Authority, Purpose, Subject};
pub use certificate::Certificate;
pub use cipher::Cipher;
pub use crl::Crl;
pub use digest::{Digest, Digesting, Hash, p_sha1, same, sha1, sha256};
pub use files::{Bundle, Identity, read_certificate, read_certificates};
pub use hsm::Hsm;
pub use password_hash::PasswordHasher;
pub use paths::TrustStore;
pub use revocations::Revocations;
pub use rsa::{ExternalKeys, KeySizes, PrivateKey, PublicKey};
pub use seal::MasterKey;
pub use tls_issuers::SeenIssuers;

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

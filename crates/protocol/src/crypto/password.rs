//! Keys from passwords, and the cipher of the formats that carry their own IV.

use openssl::symm::{self, Crypter, Mode};

use super::{Error, Secret, sha256};

/// PBKDF1 (RFC 2898, 5.1) with SHA-256, which card stores prescribe.
pub fn pbkdf1(password: &[u8], salt: &[u8], rounds: u32) -> Secret {
    Secret::new((1..rounds).fold(sha256(&[password, salt]), |digest, _| sha256(&[&digest])))
}

/// AES-256-CBC with PKCS #7 padding.
pub fn encrypt(key: &[u8], iv: &[u8; 16], plain: &[u8]) -> Result<Vec<u8>, Error> {
    Ok(symm::encrypt(symm::Cipher::aes_256_cbc(), key, Some(iv), plain)?)
}

/// Decrypts the whole blocks and leaves the padding on, so that damage can be told from a wrong key.
pub fn decrypt_padded(key: &[u8], iv: &[u8; 16], data: &[u8]) -> Result<Secret, Error> {
    let mut crypter = Crypter::new(symm::Cipher::aes_256_cbc(), Mode::Decrypt, key, Some(iv))?;
    crypter.pad(false);
    let mut plain = Secret::new(vec![0; data.len() + 16]);
    let written = crypter.update(data, &mut plain)?;
    plain.truncate(written);
    Ok(plain)
}

pub fn unpadded(plain: &[u8]) -> Option<&[u8]> {
    let length = plain.last().filter(|last| (1..=16).contains(*last))?;
    let (content, padding) = plain.split_at(plain.len().checked_sub(usize::from(*length))?);
    padding.iter().all(|byte| byte == length).then_some(content)
}

pub fn new_iv() -> Result<[u8; 16], Error> {
    super::random(16)?.as_slice().try_into().map_err(|_| Error::Library("no random bytes".into()))
}

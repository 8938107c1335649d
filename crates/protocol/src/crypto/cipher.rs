//! AES as XML Encryption uses it: the IV, then the ciphertext, then any tag.

use openssl::symm::{self, Crypter, Mode};
use ring::aead;

use super::{Error, random};

const BLOCK: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "derives", derive(clap::ValueEnum, utoipa::ToSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Cipher {
    Aes128Cbc,
    Aes192Cbc,
    Aes256Cbc,
    Aes128Gcm,
    Aes256Gcm,
}

impl Cipher {
    pub fn key_length(self) -> usize {
        match self {
            Self::Aes128Cbc | Self::Aes128Gcm => 16,
            Self::Aes192Cbc => 24,
            Self::Aes256Cbc | Self::Aes256Gcm => 32,
        }
    }

    pub fn encrypt(self, key: &[u8], plain: &[u8]) -> Result<Vec<u8>, Error> {
        match self.mode(key)? {
            KeyedCipher::Gcm(key) => seal(&key, &[], plain),
            KeyedCipher::Cbc(cipher) => {
                let iv = random(BLOCK)?;
                Ok([&iv, symm::encrypt(cipher, key, Some(&iv), plain)?.as_slice()].concat())
            }
        }
    }

    pub fn decrypt(self, key: &[u8], data: &[u8]) -> Result<Vec<u8>, Error> {
        match self.mode(key)? {
            KeyedCipher::Gcm(key) => open(&key, &[], data),
            KeyedCipher::Cbc(cipher) => decrypt_cbc(cipher, key, data),
        }
    }

    fn mode(self, key: &[u8]) -> Result<KeyedCipher, Error> {
        if key.len() != self.key_length() {
            let (needed, found) = (self.key_length() * 8, key.len() * 8);
            return Err(Error::Unusable(format!("the cipher needs a key of {needed} bits, not {found}")));
        }
        Ok(match self {
            Self::Aes128Cbc => KeyedCipher::Cbc(symm::Cipher::aes_128_cbc()),
            Self::Aes192Cbc => KeyedCipher::Cbc(symm::Cipher::aes_192_cbc()),
            Self::Aes256Cbc => KeyedCipher::Cbc(symm::Cipher::aes_256_cbc()),
            Self::Aes128Gcm => KeyedCipher::Gcm(gcm_key(&aead::AES_128_GCM, key)?),
            Self::Aes256Gcm => KeyedCipher::Gcm(gcm_key(&aead::AES_256_GCM, key)?),
        })
    }
}

enum KeyedCipher {
    Cbc(symm::Cipher),
    Gcm(Box<aead::LessSafeKey>),
}

/// Only the last byte of the padding counts: XML Encryption allows any filler before it.
fn decrypt_cbc(cipher: symm::Cipher, key: &[u8], data: &[u8]) -> Result<Vec<u8>, Error> {
    let (iv, blocks) = data.split_at_checked(BLOCK).ok_or(Error::Decryption)?;
    if blocks.len() % BLOCK != 0 {
        return Err(Error::Decryption);
    }
    let mut crypter = Crypter::new(cipher, Mode::Decrypt, key, Some(iv))?;
    crypter.pad(false);
    let mut plain = vec![0; data.len()];
    let written = crypter.update(blocks, &mut plain)?;
    plain.truncate(written);
    match plain.last().map(|last| usize::from(*last)) {
        Some(padding @ 1..=BLOCK) => plain.truncate(written - padding),
        _ => return Err(Error::Decryption),
    }
    Ok(plain)
}

pub(super) fn gcm_key(algorithm: &'static aead::Algorithm, key: &[u8]) -> Result<Box<aead::LessSafeKey>, Error> {
    let key = aead::UnboundKey::new(algorithm, key).map_err(|_| Error::unusable("the key has the wrong length"))?;
    Ok(Box::new(aead::LessSafeKey::new(key)))
}

pub(super) fn seal(key: &aead::LessSafeKey, context: &[u8], plain: &[u8]) -> Result<Vec<u8>, Error> {
    let failed = |_| Error::Library("AES-GCM refused the data".into());
    let iv = random(aead::NONCE_LEN)?;
    let nonce = aead::Nonce::try_assume_unique_for_key(&iv).map_err(failed)?;
    let mut data = plain.to_vec();
    let tag = key.seal_in_place_separate_tag(nonce, aead::Aad::from(context), &mut data).map_err(failed)?;
    Ok([&iv, data.as_slice(), tag.as_ref()].concat())
}

pub(super) fn open(key: &aead::LessSafeKey, context: &[u8], data: &[u8]) -> Result<Vec<u8>, Error> {
    let (iv, rest) = data.split_first_chunk().ok_or(Error::Decryption)?;
    let mut plain = rest.to_vec();
    let nonce = aead::Nonce::assume_unique_for_key(*iv);
    let length = key.open_in_place(nonce, aead::Aad::from(context), &mut plain).map_err(|_| Error::Decryption)?.len();
    plain.truncate(length);
    Ok(plain)
}

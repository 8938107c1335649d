//! A store's encryption under a password (Information Card Profile 8.2).

use crate::Error;
use crate::crypto::password::{decrypt_padded, encrypt, new_iv, pbkdf1, unpadded};
use crate::crypto::{self, Secret, sha256, utf16le};
use crate::ns::{IC, XENC};
use crate::xml::{Element, base64};

const ENCRYPTION_ENTROPY: [u8; 16] = 0xd9597b26_1ed8b344_9323b396_85de95fc_u128.to_be_bytes();
const INTEGRITY_ENTROPY: [u8; 16] = 0xc4017bf1_6bad2f42_aff4977d_046803db_u128.to_be_bytes();
const BYTE_ORDER_MARK: &str = "\u{FEFF}";

pub struct Keys {
    pub encryption: Secret,
    pub integrity: Secret,
}

impl Keys {
    pub fn derive(password: &[u8], salt: &[u8]) -> Self {
        let derived = pbkdf1(password, salt, 1000);
        let key = |entropy: &[u8]| Secret::new(sha256(&[entropy, &derived]));
        Self { encryption: key(&ENCRYPTION_ENTROPY), integrity: key(&INTEGRITY_ENTROPY) }
    }

    /// It covers only the last 16 bytes before the padding.
    pub fn integrity_code(&self, iv: &[u8], plain: &[u8]) -> Vec<u8> {
        sha256(&[iv, &self.integrity, plain.last_chunk::<16>().map_or(plain, |last| last)])
    }
}

/// The whole file. The profile says that the password is UTF-8, but CardSpace takes UTF-16LE.
pub fn seal(store: &Element, password: &str) -> Result<String, Error> {
    let (salt, iv) = (crypto::random(16)?, new_iv()?);
    let keys = Keys::derive(&Secret::new(utf16le(password)), &salt);
    let plain = Secret::new([BYTE_ORDER_MARK, &store.to_xml()].concat().into_bytes());
    // Refuse to write a store that would be over our own limit for reading.
    super::check_markup(&plain)?;
    let value = [iv.to_vec(), keys.integrity_code(&iv, &plain), encrypt(&keys.encryption, &iv, &plain)?].concat();
    let data =
        XENC.element("EncryptedData").with(XENC.element("CipherData").with(XENC.text("CipherValue", base64(value))));
    let root = IC.element("EncryptedStore").with(IC.text("StoreSalt", base64(&salt))).with(data);
    Ok([BYTE_ORDER_MARK, r#"<?xml version="1.0" encoding="utf-8"?>"#, &root.to_xml()].concat())
}

/// The decrypted store, or none if the password is wrong. An error means that the file is damaged.
pub fn open(root: &Element, password: &str) -> Result<Option<Secret>, Error> {
    let salt = root.expect_name(IC, "EncryptedStore")?.required(IC, "StoreSalt")?.binary()?;
    let value = root.required(XENC, "EncryptedData")?.required(XENC, "CipherData")?.required(XENC, "CipherValue")?;
    let value = value.binary()?;
    let parts = value.split_first_chunk::<16>().and_then(|(iv, rest)| Some((iv, rest.split_at_checked(32)?)));
    let whole = parts.filter(|(_, (_, data))| data.len() >= 32 && data.len().is_multiple_of(16));
    let (iv, (code, data)) = whole.ok_or_else(|| Error::malformed("its encrypted content is cut short"))?;
    for password in [utf16le(password), password.into()].map(Secret::new) {
        let keys = Keys::derive(&password, &salt);
        let padded = decrypt_padded(&keys.encryption, iv, data)?;
        if let Some(plain) = unpadded(&padded).filter(|plain| crypto::same(&keys.integrity_code(iv, plain), code)) {
            return Ok(Some(Secret::new(plain.to_vec())));
        }
        // A wrong key gives noise throughout, and damage spoils only the blocks next to it.
        if padded.chunks_exact(32).any(|run| run.iter().all(|byte| (b' '..=b'~').contains(byte))) {
            return Err(Error::malformed("its integrity code does not match"));
        }
    }
    Ok(None)
}

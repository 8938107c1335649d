//! A card's secrets under a PIN (Information Card Profile 8.1.1).
//!
//! The profile leaves open the byte order of the count and the encoding of values. We write what
//! Windows uses elsewhere, little-endian and UTF-16LE, and read big-endian and UTF-8 too.

use crate::Error;
use crate::claims::Claims;
use crate::crypto::password::{decrypt_padded, encrypt, new_iv, pbkdf1, unpadded};
use crate::crypto::{self, Secret, sha1, utf16le};
use crate::xml::{base64, parse_base64};

/// The profile gives no value for this byte, so it is passed over on reading.
const VERSION: u8 = 2;
const ROUNDS: u32 = 1000;
const MOST_ROUNDS: u32 = 1_000_000;

/// A card's master key and claim values, either in the clear or encrypted.
pub struct Secrets {
    pub master_key: Vec<u8>,
    pub claims: Claims,
}

pub fn digest(pin: &str) -> Vec<u8> {
    sha1(&Secret::new(utf16le(pin)))
}

pub fn protect(plain: &Secrets, pin: &str) -> Result<Secrets, Error> {
    let (salt, iv) = (crypto::random(16)?, new_iv()?);
    let key = pbkdf1(pin.as_bytes(), &salt, ROUNDS);
    let sealed = encrypt(&key, &iv, &plain.master_key)?;
    Ok(Secrets {
        master_key: [&[VERSION], salt.as_slice(), &ROUNDS.to_le_bytes(), &iv, &sealed].concat(),
        claims: encrypt_values(&plain.claims, &key, &iv)?,
    })
}

/// Other values under the PIN that opened `sealed`. The encrypted master key stays as it is, because by that
/// another wallet knows its own copy of the card.
pub fn replace_values(sealed: &Secrets, claims: &Claims, pin: &str) -> Result<Secrets, Error> {
    let field = Field::read(&sealed.master_key).ok_or_else(damaged)?;
    let (_, key) = field.open(pin).ok_or_else(damaged)?;
    Ok(Secrets { master_key: sealed.master_key.clone(), claims: encrypt_values(claims, &key, field.iv)? })
}

/// None if the PIN is wrong.
pub fn open(sealed: &Secrets, pin_digest: &[u8], pin: &str) -> Result<Option<Secrets>, Error> {
    if !crypto::same(pin_digest, &digest(pin)) && !crypto::same(pin_digest, &sha1(pin.as_bytes())) {
        return Ok(None);
    }
    let field = Field::read(&sealed.master_key).ok_or_else(damaged)?;
    let (master_key, key) = field.open(pin).ok_or_else(damaged)?;
    let bytes = |value: &str| parse_base64(value).and_then(|data| field.decrypt(&key, &data)).ok_or_else(damaged);
    let mut claims = each_value(&sealed.claims, |value| from_utf16le(&bytes(value)?).ok_or_else(damaged))
        .or_else(|_| each_value(&sealed.claims, |value| String::from_utf8(bytes(value)?).map_err(|_| damaged())))?;
    claims.retain(|_, values| values.iter().any(|value| !value.is_empty()));
    Ok(Some(Secrets { master_key, claims }))
}

/// The content of the `MasterKey` element of a card that has a PIN.
struct Field<'a> {
    salt: &'a [u8],
    rounds: u32,
    iv: &'a [u8; 16],
    sealed_key: &'a [u8],
}

impl<'a> Field<'a> {
    fn read(bytes: &'a [u8]) -> Option<Self> {
        let (salt, rest) = bytes.get(1..)?.split_at_checked(16)?;
        let (count, rest) = rest.split_first_chunk::<4>()?;
        let (iv, sealed_key) = rest.split_first_chunk::<16>()?;
        let rounds = u32::from_le_bytes(*count).min(u32::from_be_bytes(*count));
        (1..=MOST_ROUNDS).contains(&rounds).then_some(Self { salt, rounds, iv, sealed_key })
    }

    /// The master key, and the key that follows from the PIN.
    fn open(&self, pin: &str) -> Option<(Vec<u8>, Secret)> {
        let mut keys =
            [pin.into(), utf16le(pin)].into_iter().map(|pin| pbkdf1(&Secret::new(pin), self.salt, self.rounds));
        keys.find_map(|key| Some((self.decrypt(&key, self.sealed_key)?, key)))
    }

    fn decrypt(&self, key: &[u8], data: &[u8]) -> Option<Vec<u8>> {
        Some(unpadded(&decrypt_padded(key, self.iv, data).ok()?)?.to_vec())
    }
}

fn encrypt_values(claims: &Claims, key: &[u8], iv: &[u8; 16]) -> Result<Claims, Error> {
    each_value(claims, |value| Ok(base64(encrypt(key, iv, &utf16le(value))?)))
}

fn each_value(claims: &Claims, change: impl Fn(&str) -> Result<String, Error>) -> Result<Claims, Error> {
    let all = |values: &[String]| values.iter().map(|value| change(value)).collect::<Result<_, _>>();
    claims.iter().map(|(uri, values)| Ok((uri.clone(), all(values)?))).collect()
}

fn from_utf16le(bytes: &[u8]) -> Option<String> {
    encoding_rs::UTF_16LE.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
}

fn damaged() -> Error {
    Error::malformed("the PIN is right, but what it protects is damaged")
}

//! Time-based one-time codes (RFC 6238) as authenticator apps make them: HMAC-SHA1, six digits, 30 seconds.

use infocard_protocol::crypto::{self, Hash};
use jiff::Timestamp;

use crate::model::Error;

const STEP_SECONDS: i64 = 30;

/// What an authenticator app is set up with.
pub struct Offer {
    /// In base32.
    pub key: String,
    /// For a QR code.
    pub uri: String,
}

impl Offer {
    pub(crate) fn new(secret: &[u8], organization: &str, user_name: &str) -> Self {
        let key = base32(secret);
        let escaped = |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        // A QR code holds little, and the names only label the entry in the app.
        let label = |text: &str| escaped(&text.chars().take(40).collect::<String>()).replace('+', "%20");
        let (issuer, name) = (label(organization), label(user_name));
        Self { uri: format!("otpauth://totp/{issuer}:{name}?secret={key}&issuer={issuer}"), key }
    }
}

pub(crate) fn wrong_code() -> Error {
    Error::invalid("the code is wrong or was used before; type the next one that the app shows").field("code")
}

/// The steps before and after count too, for a slow typist and a clock that is a little off.
pub(crate) fn matching_step(secret: &[u8], typed: &str, now: Timestamp) -> Option<i64> {
    let (typed, present) = (typed.replace(' ', ""), now.as_second() / STEP_SECONDS);
    (present - 1..=present + 1).rev().find(|step| crypto::same(code(secret, *step).as_bytes(), typed.as_bytes()))
}

fn code(secret: &[u8], step: i64) -> String {
    let mac = Hash::Sha1.hmac(secret, &[&step.to_be_bytes()]);
    let offset = mac.last().map_or(0, |byte| usize::from(byte & 15));
    let number = mac.iter().skip(offset).take(4).fold(0, |number, byte| number << 8 | u32::from(*byte));
    format!("{:06}", (number & 0x7FFF_FFFF) % 1_000_000)
}

/// RFC 4648, for a whole number of five-byte groups.
fn base32(bytes: &[u8]) -> String {
    let symbols = |group: &[u8]| {
        let bits = group.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
        (0..8)
            .rev()
            .filter_map(move |at| "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".chars().nth((bits >> (5 * at) & 31) as usize))
    };
    bytes.chunks(5).flat_map(symbols).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_those_of_rfc_6238() {
        for (time, expected) in [(59, "287082"), (1_111_111_109, "081804"), (20_000_000_000, "353130")] {
            assert_eq!(code(b"12345678901234567890", time / STEP_SECONDS), expected);
        }
    }

    #[test]
    fn keys_are_written_as_in_rfc_4648() {
        assert_eq!(base32(b"fooba"), "MZXW6YTB");
    }
}

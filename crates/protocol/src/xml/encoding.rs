//! From bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Malformed, is_xml_char, quoted};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode_unicode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let (encoding, body) = unicode_form(bytes).unwrap_or((UTF_8, bytes));
    encoding.decode_without_bom_handling_and_without_replacement(body)
}

fn unicode_form(bytes: &[u8]) -> Option<(&'static Encoding, &[u8])> {
    match bytes {
        [0xEF, 0xBB, 0xBF, body @ ..] => Some((UTF_8, body)),
        [0xFF, 0xFE, body @ ..] => Some((UTF_16LE, body)),
        [0xFE, 0xFF, body @ ..] => Some((UTF_16BE, body)),
        [1..=255, 0, ..] => Some((UTF_16LE, bytes)),
        [0, 1..=255, ..] => Some((UTF_16BE, bytes)),
        _ => None,
    }
}

/// Decodes a document, checks its characters and normalises its line ends (XML 1.0 section 2.11).
pub(super) fn decode_document(bytes: &[u8]) -> Result<Cow<'_, str>, Malformed> {
    let (encoding, body) = match unicode_form(bytes) {
        Some(found) => found,
        None => (declared(bytes)?, bytes),
    };
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(body)
        .ok_or_else(|| Malformed(format!("the text is not valid {}", encoding.name())))?;
    // Only control characters, U+FFFE and U+FFFF can be illegal, so most text needs no closer look.
    let unusual = text.bytes().fold(false, |found, b| found | ((b < b' ') & (b != b'\n')) | (b == 0xEF));
    if !unusual {
        return Ok(text);
    }
    if let Some(illegal) = text.chars().find(|c| !is_xml_char(*c)) {
        return Err(Malformed(format!("XML does not allow the character U+{:04X}", u32::from(illegal))));
    }
    Ok(Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n")))
}

fn declared(bytes: &[u8]) -> Result<&'static Encoding, Malformed> {
    if !bytes.starts_with(b"<?xml") {
        return Ok(UTF_8);
    }
    let declaration = bytes.split(|b| *b == b'>').next().unwrap_or_default();
    let declaration = String::from_utf8_lossy(declaration);
    let label = declaration.split_once("encoding").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    let Some(label) = label else { return Ok(UTF_8) };
    // A declaration that can be read as ASCII and says UTF-16 was left by a program that saved UTF-8.
    Encoding::for_label_no_replacement(label.as_bytes())
        .map(Encoding::output_encoding)
        .ok_or_else(|| Malformed(format!("the encoding {} is unknown", quoted(label))))
}

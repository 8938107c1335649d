//! The productions of XML 1.0 that quick-xml leaves to its caller.

use super::Malformed;

pub(super) const BARE_AMPERSAND: &str = "an \"&\" starts no legal reference; in text it must be written &amp;";
pub(super) const BARE_BRACKET: &str = "in text a \"<\" must be written &lt;";

/// XML 1.0 production 2.
pub fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{D7FF}' | '\u{E000}'..='\u{FFFD}' | '\u{10000}'..)
}

pub(super) fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

fn is_name_start(c: char) -> bool {
    matches!(c, 'A'..='Z' | '_' | 'a'..='z' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}'
        | '\u{F8}'..='\u{2FF}' | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}'
        | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}' | '\u{2C00}'..='\u{2FEF}'
        | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
        | '\u{10000}'..='\u{EFFFF}')
}

pub fn is_nc_name(name: &str) -> bool {
    let mut chars = name.chars();
    chars.next().is_some_and(is_name_start)
        && chars.all(|c| {
            is_name_start(c)
                || matches!(c, '-' | '.' | '0'..='9' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
        })
}

/// Splits a qualified name into its prefix, which may be empty, and its local part.
pub(super) fn split_name(name: &str) -> Result<(&str, &str), Malformed> {
    match name.split_once(':') {
        Some((prefix, local)) if is_nc_name(prefix) && is_nc_name(local) => Ok((prefix, local)),
        None if is_nc_name(name) => Ok(("", name)),
        _ => Err(Malformed(format!("a name is illegal; {BARE_BRACKET}"))),
    }
}

/// Takes the next `name="value"` off the rest of a start tag.
pub(super) fn next_attribute<'a>(rest: &mut &'a str) -> Result<Option<(&'a str, &'a str)>, Malformed> {
    let text = rest.trim_start_matches(is_space);
    if text.is_empty() {
        return Ok(None);
    }
    let separated = text.len() < rest.len();
    let attribute = text.split_once('=').and_then(|(name, after)| {
        let after = after.trim_start_matches(is_space);
        let quote = after.chars().next().filter(|c| matches!(c, '"' | '\''))?;
        let (value, tail) = after.get(1..)?.split_once(quote)?;
        Some((name.trim_end_matches(is_space), value, tail))
    });
    match attribute {
        Some((name, value, tail)) if separated => {
            *rest = tail;
            Ok(Some((name, value)))
        }
        _ => Err(Malformed(format!("an attribute is ill-formed; {BARE_BRACKET}"))),
    }
}

/// Normalises an attribute's value as XML 1.0 section 3.3.3 says.
pub(super) fn attribute_value(raw: &str) -> Result<String, Malformed> {
    let mut value = String::with_capacity(raw.len());
    let mut rest = raw;
    while let Some(at) = rest.bytes().position(|b| matches!(b, b'&' | b'<' | b'\t' | b'\n')) {
        let (plain, special) = rest.split_at(at);
        value.push_str(plain);
        let (mark, tail) = special.split_at(1);
        rest = match mark {
            "<" => return Err(Malformed(format!("an attribute's value holds a bare \"<\"; {BARE_BRACKET}"))),
            "&" => {
                let (name, tail) = tail.split_once(';').ok_or_else(|| Malformed::new(BARE_AMPERSAND))?;
                value.push(reference(name)?);
                tail
            }
            _ => {
                value.push(' ');
                tail
            }
        };
    }
    value.push_str(rest);
    Ok(value)
}

/// Resolves what stands between `&` and `;`. With no DTD there are only five named entities.
pub(super) fn reference(name: &str) -> Result<char, Malformed> {
    let number = |digits: &str, radix: u32| {
        let plain = digits.chars().all(|c| c.is_digit(radix));
        u32::from_str_radix(digits, radix).ok().filter(|_| plain).and_then(char::from_u32)
    };
    let resolved = match name {
        "lt" => Some('<'),
        "gt" => Some('>'),
        "amp" => Some('&'),
        "apos" => Some('\''),
        "quot" => Some('"'),
        _ => match name.strip_prefix("#x") {
            Some(digits) => number(digits, 16),
            None => name.strip_prefix('#').and_then(|digits| number(digits, 10)),
        },
    };
    resolved.filter(|c| is_xml_char(*c)).ok_or_else(|| Malformed::new(BARE_AMPERSAND))
}

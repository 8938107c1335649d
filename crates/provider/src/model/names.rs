//! Checks and compares the names of users, groups, templates and relying parties.

use std::collections::BTreeSet;

use unicode_normalization::UnicodeNormalization;

use super::error::Error;

/// The form in which names are compared: without letter case or Unicode's variant spellings.
pub fn name_key(name: &str) -> String {
    let folded = if name.is_ascii() {
        name.to_ascii_lowercase()
    } else {
        name.nfkc().flat_map(char::to_lowercase).nfkc().collect()
    };
    folded.trim().replace('\0', "\u{FFFD}")
}

pub(crate) fn checked_groups(groups: &BTreeSet<String>) -> Result<BTreeSet<String>, Error> {
    let checked =
        |group: &String| checked_name(&name_key(group), "a group's name").map_err(|error| error.field("groups"));
    groups.iter().map(checked).collect()
}

/// Checks the name of a user, group or template, and gives it without the space round it.
pub(crate) fn checked_name(name: &str, what: &str) -> Result<String, Error> {
    const MOST_CHARACTERS: usize = 128;
    let name = name.trim();
    let invisible = |c: char| matches!(c, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{206F}' | '\u{FEFF}');
    let cause = if name.is_empty() {
        "must not be empty".into()
    } else if name.chars().count() > MOST_CHARACTERS {
        format!("must have at most {MOST_CHARACTERS} characters")
    } else if name.chars().any(|c| c.is_control() || invisible(c) || !infocard_protocol::xml::is_xml_char(c)) {
        "must not hold control characters or invisible ones".into()
    } else {
        return Ok(name.to_owned());
    };
    Err(Error::invalid(format!("{what} {cause}")).field("name"))
}

/// Checks the URI that names a relying party, an issuer or a claim.
pub(crate) fn checked_uri(uri: &str) -> Result<String, Error> {
    let uri = uri.trim();
    if !infocard_protocol::address::is_absolute_uri(uri) {
        return Err(
            Error::invalid(format!("{} is not an absolute URI", infocard_protocol::xml::quoted(uri))).field("uri")
        );
    }
    Ok(uri.to_owned())
}

/// Drops later repeats, and keeps the order.
pub(crate) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}

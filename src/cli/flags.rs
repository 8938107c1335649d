//! Reads flags' values, and applies them to what a command changes.

use std::collections::BTreeMap;

pub use infocard_console::flags::{grouped, pair};
use infocard_protocol::claims::Claims;
use jiff::Timestamp;

pub fn time(text: &str) -> Result<Timestamp, String> {
    text.parse()
        .or_else(|_| format!("{text}T00:00:00Z").parse())
        .map_err(|_| "write it as 2026-01-31T09:30:00Z, or as 2026-01-31".into())
}

/// Overwrites a field if its flag was given.
pub fn set<T>(field: &mut T, given: Option<T>) {
    if let Some(value) = given {
        *field = value;
    }
}

/// Overwrites a list if its flag was given. One empty value empties it.
pub fn set_list<T: FromIterator<String>>(field: &mut T, given: &[String]) {
    set(field, (!given.is_empty()).then(|| given.iter().filter(|item| !item.is_empty()).cloned().collect()));
}

pub fn set_values<T: Clone>(field: &mut Vec<T>, given: &[T]) {
    set(field, (!given.is_empty()).then(|| given.to_vec()));
}

/// Overwrites an optional text if its flag was given. An empty value removes it.
pub fn set_text(field: &mut Option<String>, given: &Option<String>) {
    set(field, given.clone().map(|text| Some(text).filter(|text| !text.is_empty())));
}

/// Applies `--rename` flags. A claim that is given no new name gets its own back.
pub fn rename(renames: &mut BTreeMap<String, String>, given: &Claims) {
    for (from, names) in given {
        match names.last() {
            Some(to) => renames.insert(from.clone(), to.clone()),
            None => renames.remove(from),
        };
    }
}

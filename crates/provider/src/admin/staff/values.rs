//! From a cell to the values in it, undoing what the tool that wrote it did to them.

use std::borrow::Cow;
use std::collections::BTreeSet;

use encoding_rs::WINDOWS_1252;
use infocard_protocol::xml::quoted;

use super::cells;
use super::layout::Source;
use super::notes::Notes;
use super::raw_row::MOST_COLUMNS;
use super::vocabulary::SPREADSHEET_ERRORS;
use crate::directory::parts_of;
use crate::model::Error;

/// As many as a claim could get from columns of its own.
const MOST_VALUES: usize = MOST_COLUMNS;
/// An editor may have curled them.
const APOSTROPHES: [char; 2] = ['\'', '’'];

/// Refuses what a spreadsheet or PowerShell writes in place of a value.
pub(super) fn check_intact(cell: &str) -> Result<(), Error> {
    let is_rounded = cell.split_once("E+").is_some_and(|(digits, power)| {
        digits.contains(['.', ',']) && digits.replace(',', ".").parse::<f64>().is_ok() && power.parse::<u8>().is_ok()
    });
    let cause = if SPREADSHEET_ERRORS.contains(&cell) {
        "is a spreadsheet's error, not a value"
    } else if is_rounded {
        "is a number whose digits a spreadsheet has dropped; format the column as text"
    } else if ["System.Object[]", "System.String[]"].contains(&cell)
        || ["Microsoft.ActiveDirectory.Management.", "System.Collections."].iter().any(|name| cell.starts_with(name))
    {
        "is what PowerShell writes for a list; join its items with -join ';'"
    } else if cell.contains('\u{FFFD}') {
        "has lost a character in an earlier conversion"
    } else {
        return Ok(());
    };
    Err(Error::invalid(format!("{} {cause}", quoted(cell))))
}

/// Notes text that an earlier conversion seems to have spoilt. It is stored all the same, since it may be meant.
pub(super) fn note_damage(cell: &str, line: usize, notes: &mut Notes) {
    let is_misread_utf8 = || {
        let (bytes, _, has_others) = WINDOWS_1252.encode(cell);
        !has_others && str::from_utf8(&bytes).is_ok()
    };
    let lead = if cell.contains('?') && !cell.contains(['/', '=']) {
        "A question mark may stand for a letter that was lost. Save the list again as UTF-8, in PowerShell with \
         Export-Csv -Encoding UTF8. See"
    } else if !cell.is_ascii() && is_misread_utf8() {
        "Some text looks like UTF-8 that was once opened as Windows-1252. Import the file as it was first saved. See"
    } else {
        return;
    };
    notes.list(lead, format_args!("{} in line {line}", quoted(cell)));
}

/// csvde writes each value that is not plain ASCII as `X'4ac3b67267'`, and doubles the backslashes in the others.
pub(super) fn decoded(cell: &str, source: Source) -> Result<Cow<'_, str>, Error> {
    let cell = match source {
        Source::Export => return Ok(cell.into()),
        Source::Directory if cell.contains(r"\\,") => Cow::Owned(cell.replace(r"\\,", r"\,")),
        _ => Cow::Borrowed(cell),
    };
    if !cell.contains("X'") && !cell.contains("X’") {
        return Ok(cell);
    }
    let mut text = String::new();
    for item in cell.split(';') {
        text.push_str(&from_hexadecimal(item)?);
        text.push(';');
    }
    text.pop();
    Ok(text.into())
}

fn from_hexadecimal(item: &str) -> Result<Cow<'_, str>, Error> {
    let digits = item.strip_prefix('X').and_then(|rest| rest.strip_prefix(APOSTROPHES)?.strip_suffix(APOSTROPHES));
    let Some(digits) = digits.filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit())) else {
        return Ok(item.into());
    };
    let text = hex::decode(digits).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    let text = text.ok_or_else(|| Error::invalid(format!("{} is hexadecimal, but not of UTF-8 text", quoted(item))))?;
    Ok(cells::composed(text.trim().replace("\r\n", "\n")).into())
}

/// The values of a directory's attribute. Of Exchange's proxy addresses, only those for email, the primary one first.
pub(super) fn attribute_values(cell: &str, is_email: bool) -> Result<Vec<&str>, Error> {
    let items = cell.split(';').map(str::trim).filter(|item| !item.is_empty());
    let mut items: Vec<_> = items.take(MOST_VALUES + 1).collect();
    if items.len() > MOST_VALUES {
        return Err(Error::invalid(format!("the cell holds more than {MOST_VALUES} values")));
    }
    if !is_email || items.iter().all(|item| smtp_address(item).is_none()) {
        return Ok(items);
    }
    items.sort_by_key(|item| !item.starts_with("SMTP:"));
    Ok(items.into_iter().filter_map(|item| if item.contains(':') { smtp_address(item) } else { Some(item) }).collect())
}

fn smtp_address(item: &str) -> Option<&str> {
    item.split_once(':').and_then(|(kind, address)| kind.eq_ignore_ascii_case("smtp").then_some(address))
}

/// A distinguished name, as `memberOf` has them, stands for its first CN.
pub(super) fn group_names(cell: &str) -> Result<BTreeSet<String>, Error> {
    let mut names = BTreeSet::new();
    for item in cells::split_but_for_commas(cell) {
        let is_dn = |parts: &Vec<String>| parts.len() > 1 && parts.iter().all(|part| part.contains('='));
        let Some(parts) = parts_of(item).filter(is_dn) else {
            names.extend(cells::split_list(item));
            continue;
        };
        // Where commas join the names too, each ends with its domain.
        for dn in parts.chunk_by(|part, next| !part.starts_with("dc=") || next.starts_with("dc=")) {
            let name = dn.iter().find_map(|part| part.strip_prefix("cn="));
            names.insert(
                name.ok_or_else(|| Error::invalid(format!("{} has no CN to name a group", quoted(item))))?.into(),
            );
        }
    }
    Ok(names)
}

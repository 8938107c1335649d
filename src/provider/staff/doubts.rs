//! Warnings about whole columns: one that may say who has left and is not read so, and an assumed meaning of yes.

use super::columns::{Column, Field, Headings};
use super::heading::Heading;
use super::notes::Notes;
use super::status::Signal;
use super::survey::Contents;
use crate::xml::quoted;

pub(super) fn note(
    header: &[String],
    headings: &Headings<'_>,
    columns: &[Column],
    contents: &[Contents],
    notes: &mut Notes,
) {
    let all: Vec<_> = header.iter().map(|text| Heading::new(text)).collect();
    for (at, contents) in contents.iter().enumerate().filter(|(_, contents)| contents.filled > 0) {
        let text = header.get(at).map_or("", String::as_str);
        let heading = Heading::new(text);
        let is_unread_status = match columns.iter().find(|column| column.at == at).map(|column| &column.field) {
            Some(Field::Status(Signal::Words)) if contents.has_yes_or_no => {
                let (column, mapping) = (quoted(text), mapping(text, "disabled"));
                notes.add(format!(
                    "In the column {column}, yes, true and 1 were read as active. \
                     If they mean disabled, map it as {mapping}."
                ));
                false
            }
            Some(Field::Status(_)) => false,
            _ if !headings.given_for(&heading, &all).is_empty() => false,
            // An operator's claim has taken the heading.
            Some(_) => heading.signal().is_some_and(|signal| !matches!(signal, Signal::PerhapsWords | Signal::Start)),
            None => !heading.is_unrelated_to_status() && (heading.sounds_like_status() || contents.looks_like_status()),
        };
        if is_unread_status {
            notes.add(unread_status(at, text, contents));
        }
    }
}

fn unread_status(at: usize, heading: &str, contents: &Contents) -> String {
    let example = contents.first_disabling.as_ref().map(|(line, cell)| format!(" Line {line} has {}.", quoted(cell)));
    let fact =
        format!("looks like a status but was not read as one, so it disables nobody.{}", example.unwrap_or_default());
    if heading.is_empty() {
        return format!("Column {} {fact} Give it a heading.", at + 1);
    }
    format!(
        "The column {} {fact} Map it as {} or {}.",
        quoted(heading),
        mapping(heading, "status"),
        mapping(heading, "ignore")
    )
}

fn mapping(heading: &str, to: &str) -> String {
    quoted(&format!("{heading}={to}"))
}

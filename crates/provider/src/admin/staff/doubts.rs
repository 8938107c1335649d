//! Warnings about whole columns: one that may say who has left and is not read so, and an assumed meaning of yes.

use infocard_protocol::xml::quoted;

use super::columns::{Column, Field, Headings, mapping};
use super::heading::Heading;
use super::meanings::Signal;
use super::notes::Notes;
use super::survey::{Contents, Survey};
use super::vocabulary::{LOOSE_HEADINGS, REGION_HEADINGS};

pub(super) fn note(header: &[String], headings: &Headings<'_>, columns: &[Column], survey: &Survey, notes: &mut Notes) {
    let all: Vec<_> = header.iter().map(|text| Heading::new(text)).collect();
    let has_status = columns.iter().any(Column::can_disable);
    for (at, contents) in survey.columns.iter().enumerate().filter(|(_, contents)| contents.filled > 0) {
        let text = header.get(at).map_or("", String::as_str);
        let heading = Heading::new(text);
        let given = headings.given_for(&heading, &all);
        match columns.iter().find(|column| column.at == at) {
            Some(column @ Column { field: Field::Status(signal), .. }) => {
                let is_stated = given.iter().any(|field| **field == Some(Field::Status(Signal::Disabled)));
                let is_guessed = *signal == Signal::Disabled && !is_stated && heading.listed_signal().is_none();
                note_reading(column, is_guessed, contents, notes);
            }
            _ if !given.is_empty() => {}
            used if is_unread_status(&heading, used.is_some(), contents) => {
                notes.add(unread_status(at, text, contents));
            }
            None if !has_status && heading.signal() != Some(Signal::Start) => {
                note_possible_status(at, text, contents, survey.rows, notes);
            }
            _ => {}
        }
    }
}

fn note_reading(column: &Column, is_guessed: bool, contents: &Contents, notes: &mut Notes) {
    let (heading, initials) = (quoted(&column.heading), column.codes.initials());
    if !initials.is_empty() {
        return notes.add(format!("In the column {heading}, the letters were read so: {initials}."));
    }
    let (read, other, target) = match column.field {
        Field::Status(Signal::Until) if contents.has_days() => {
            return notes.add(format!("In the column {heading}, a date was read as the last day of being disabled."));
        }
        Field::Status(Signal::Words) if contents.has_plain_answer => ("active", "disabled", "disabled"),
        _ if is_guessed && contents.answers > 0 => ("disabled", "active", "enabled"),
        _ => return,
    };
    notes.add(format!(
        "In the column {heading}, yes, true and 1 were read as {read}. If they mean {other}, map it as {}.",
        mapping(&column.heading, target)
    ));
}

fn is_unread_status(heading: &Heading, is_used: bool, contents: &Contents) -> bool {
    if heading.is_among(&REGION_HEADINGS) {
        contents.hints_at_status() || !(is_used || contents.has_region)
    } else if heading.is_among(&LOOSE_HEADINGS) {
        contents.hints_at_status()
    } else if is_used {
        // An operator's claim has taken the heading.
        heading.signal().is_some_and(|signal| !matches!(signal, Signal::PerhapsWords | Signal::Start))
    } else {
        let may_be_related = !heading.is_unrelated_to_status() || contents.has_telling_words();
        contents.looks_like_status() || (heading.sounds_like_status() && may_be_related)
    }
}

fn unread_status(at: usize, heading: &str, contents: &Contents) -> String {
    let example = contents.first_disabling.as_ref().map(|(line, cell)| format!(" Line {line} has {}.", quoted(cell)));
    let fact =
        format!("looks like a status but was not read as one, so it disables nobody.{}", example.unwrap_or_default());
    if heading.is_empty() {
        return format!("Column {} {fact} Give it a heading.", at + 1);
    }
    let to = |target| mapping(heading, target);
    let advice = if contents.has_mostly_answers() {
        format!("{} if yes means active, as {} if yes means disabled,", to("enabled"), to("disabled"))
    } else if contents.has_days() {
        format!("{} if its dates say who is disabled,", to("disabled"))
    } else {
        to("status")
    };
    format!("The column {} {fact} Map it as {advice} or as {}.", quoted(heading), to("ignore"))
}

/// Goes by the cells alone, and so holds in every language.
fn note_possible_status(at: usize, heading: &str, contents: &Contents, rows: usize, notes: &mut Notes) {
    let lead = if contents.has_mostly_answers() {
        "If one of these columns of yes and no is a status, map it as \"HEADING=enabled\" or \"HEADING=disabled\", \
         by what yes means"
    } else if contents.has_days_for_some_of(rows) {
        "If one of these partly filled columns of dates says who has left, map it as \"HEADING=disabled\""
    } else {
        return;
    };
    let name = if heading.is_empty() { format!("column {}", at + 1) } else { quoted(heading) };
    notes.list(format!("No column was read as a status. {lead}"), name);
}

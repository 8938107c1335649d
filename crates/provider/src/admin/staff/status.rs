//! Whether a row's user is active or disabled, by all of its status columns together.
//!
//! One column that disables is enough, and a cell that is not understood makes the row bad.

use infocard_protocol::xml::quoted;
use jiff::civil::Date;

use super::column_dates;
use super::columns::{Column, Field, mapping};
use super::dates::{self, Unread};
use super::meanings::{Signal, Status, Word};
use super::notes::Notes;
use super::raw_row::Cells;
use super::vocabulary::{FLAG_NAMES, PERMANENT_LOCK, SPREADSHEET_ERRORS, TICKS};
use super::words::folded;
use crate::model::Error;

/// What one cell says.
#[derive(Clone, Copy, PartialEq)]
enum Finding {
    Is(Status),
    LockedOut,
    /// Each with the earliest and the latest day that it can mean.
    Ended(Date, Date),
    WillEnd(Date, Date),
    Started(Date, Date),
    Paused,
}

/// Gives the status, and the cells that are not understood.
pub(super) fn read<'a>(
    row: &Cells,
    name: &str,
    columns: &'a [Column],
    today: Date,
    notes: &mut Notes,
) -> (Status, Vec<(&'a Column, Error)>) {
    let (mut findings, mut faults, mut date_faults) = (Vec::new(), Vec::new(), Vec::new());
    for column in columns {
        let Field::Status(signal) = column.field else { continue };
        match finding(row.cell(column.at), signal, column, today, notes) {
            Ok(finding) => findings.push((column, finding)),
            Err(error) if signal == Signal::End => date_faults.push((column, error)),
            Err(error) => faults.push((column, error)),
        }
    }
    let status = weigh(&findings, row, name, notes);
    // A date that cannot be read could only disable a user who is disabled already.
    if status != Status::Disabled {
        faults.append(&mut date_faults);
    }
    (status, faults)
}

fn weigh(findings: &[(&Column, Finding)], row: &Cells, name: &str, notes: &mut Notes) -> Status {
    let saying = |status| findings.iter().find(|(_, finding)| *finding == Finding::Is(status)).map(|(one, _)| *one);
    let is_called_active = saying(Status::Active).is_some();
    let has_returned = |end: Date| {
        is_called_active
            && findings.iter().any(|(_, finding)| matches!(finding, Finding::Started(day, _) if *day > end))
    };
    let ended = findings.iter().find(|(_, finding)| match finding {
        Finding::Ended(_, end) => !has_returned(*end),
        other => *other == Finding::Paused,
    });
    if let (None, Some((column, Finding::Ended(end, _)))) = (saying(Status::Disabled), ended)
        && is_called_active
        && findings.iter().any(|(_, finding)| matches!(finding, Finding::Started(_, day) if day > end))
    {
        let heading = quoted(&column.heading);
        notes.list(format!("Give the date order, which decides whether these joined again after {heading}"), name);
    }
    match (saying(Status::Disabled), ended) {
        (Some(_), _) if !is_called_active => return Status::Disabled,
        (Some(column), _) | (None, Some(&(column, _))) => {
            let though = if is_called_active { ", though another column says active" } else { "" };
            notes.list(format!("Disabled by the column {}{though}", quoted(&column.heading)), name);
            return Status::Disabled;
        }
        (None, None) => {}
    }
    for (column, finding) in findings {
        let heading = || quoted(&column.heading);
        match finding {
            Finding::LockedOut => {
                notes.list(format!("Not disabled by the column {}, because a lockout passes", heading()), name);
            }
            Finding::Ended(..) => {
                notes.list(format!("Active, because they joined again after the date in {}", heading()), name);
            }
            Finding::WillEnd(day, latest) if dates::is_foreseeable(*day) => notes.list(
                format!("The date in {} is still to come. Only an import from that day on disables", heading()),
                format_args!("{name} ({})", if day == latest { day.to_string() } else { quoted(row.cell(column.at)) }),
            ),
            _ => {}
        }
    }
    [Status::Active, Status::Empty].into_iter().find(|status| saying(*status).is_some()).unwrap_or(Status::Unstated)
}

fn finding(cell: &str, signal: Signal, column: &Column, today: Date, notes: &mut Notes) -> Result<Finding, Error> {
    use {Signal as S, Status::*};
    let refusal = |cause: &str| Err(Error::invalid(format!("{} {cause}", quoted(cell))));
    let answer = match column.codes.word(cell) {
        Some(Word::ShortYes) if signal != S::Words => Some(Word::Yes),
        Some(Word::ShortNo) if signal != S::Words => Some(Word::No),
        _ if TICKS.contains(&cell) && matches!(signal, S::Ticked | S::Disabled | S::Lockout) => Some(Word::Yes),
        _ if cell == "-1" && signal == S::Disabled => Some(Word::Yes),
        other => other,
    };
    let status = match (signal, answer) {
        (S::Start, _) => {
            let days = column_dates::event(cell, column, notes).ok().flatten();
            let past = days.filter(|(_, latest)| *latest <= today);
            return Ok(past.map_or(Finding::Is(Unstated), |(earliest, latest)| Finding::Started(earliest, latest)));
        }
        _ if SPREADSHEET_ERRORS.contains(&cell) => return refusal("is a spreadsheet's error, not a value"),
        (S::Lockout | S::Disabled, _) if cell.starts_with(PERMANENT_LOCK) => Disabled,
        (S::Lockout, None) if cell.starts_with(char::is_numeric) && cell.ends_with('Z') => {
            return Ok(Finding::LockedOut);
        }
        (S::Lockout, Some(Word::Yes)) => return Ok(Finding::LockedOut),
        (S::Lockout | S::End, Some(Word::No)) => Unstated,
        (S::Disabled, None) if column.has_no && dates::is_placeholder(cell) => Empty,
        (S::Lockout | S::End | S::EndInDays | S::Until | S::Disabled, _) if cell.is_empty() => Unstated,
        (S::EndInDays, _) if cell == "-1" => Unstated,
        (S::EndInDays, _) => {
            return match dates::from_days(cell) {
                Some(day) if day <= today => Ok(Finding::Ended(day, day)),
                Some(day) => Ok(Finding::WillEnd(day, day)),
                None => refusal("is not a number of days since 1970"),
            };
        }
        (S::Ticked, _) if cell.is_empty() => {
            notes.add(format!("In the column {}, an empty cell was read as disabled.", quoted(&column.heading)));
            Disabled
        }
        _ if cell.is_empty() => Empty,
        (_, Some(Word::Disabled)) => Disabled,
        (_, Some(Word::Active)) | (S::Words | S::Enabled | S::Ticked | S::Unclear, Some(Word::InPost)) => Active,
        (S::Flags, _) => match flags(cell) {
            Some(status) => status,
            None => return refusal("is not a value of userAccountControl, such as 512 or 514"),
        },
        (S::Numbered(numbers), _) => match cell.parse() {
            Ok(number) if numbers.active.contains(&number) => Active,
            Ok(number) if numbers.disabled.contains(&number) => Disabled,
            _ => return refusal("is not a number that is known for this column"),
        },
        (S::Unclear, Some(Word::Yes | Word::No)) => {
            let [enabled, disabled] = ["enabled", "disabled"].map(|target| mapping(&column.heading, target));
            return refusal(&format!(
                "could mean active or disabled; map the column as {enabled} if yes means active, or else as {disabled}"
            ));
        }
        (S::Disabled | S::End | S::Until, Some(Word::Yes)) => Disabled,
        (S::Disabled | S::Until, Some(Word::No)) | (_, Some(Word::Yes)) => Active,
        (_, Some(Word::No)) => Disabled,
        (S::Disabled | S::End, _) => {
            return match end(cell, column, today, notes) {
                Err(Unread::NoDate) if signal == S::Disabled => refusal("is not yes, no or a date"),
                outcome => outcome.map_err(|unread| unread.error(cell, column.date_order)),
            };
        }
        (S::Until, _) => {
            return pause(cell, column, today, notes).map_err(|unread| unread.error(cell, column.date_order));
        }
        _ if dates::is_day(cell) == Some(true) => {
            let mapping = mapping(&column.heading, "disabled");
            return refusal(&format!("is a date; if it is the day of leaving, map the column as {mapping}"));
        }
        _ => return refusal("is not active, disabled, true or false, nor a known word for one of them"),
    };
    Ok(Finding::Is(status))
}

/// The order of day and month matters only if one reading has come and the other has not.
fn end(cell: &str, column: &Column, today: Date, notes: &mut Notes) -> Result<Finding, Unread> {
    match column_dates::event(cell, column, notes)? {
        None => Ok(Finding::Is(Status::Unstated)),
        Some((earliest, latest)) if latest <= today => Ok(Finding::Ended(earliest, latest)),
        Some((earliest, latest)) if earliest > today => Ok(Finding::WillEnd(earliest, latest)),
        Some(_) => Err(dates::read_day(cell, None).err().unwrap_or(Unread::NoDate)),
    }
}

fn pause(cell: &str, column: &Column, today: Date, notes: &mut Notes) -> Result<Finding, Unread> {
    match column_dates::event(cell, column, notes)? {
        // "Never" may be said of the pause or of its end.
        None if !cell.contains(char::is_numeric) && cell.contains(char::is_alphabetic) => Err(Unread::NoDate),
        None => Ok(Finding::Is(Status::Unstated)),
        Some((_, latest)) if latest < today => Ok(Finding::Is(Status::Active)),
        Some((earliest, _)) if earliest >= today => Ok(Finding::Paused),
        Some(_) => Err(dates::read_day(cell, None).err().unwrap_or(Unread::NoDate)),
    }
}

fn flags(cell: &str) -> Option<Status> {
    const ACCOUNT_DISABLE: u32 = 0x2;
    /// Every account has one of the bits that say whose it is, so a number without one is something else.
    const ACCOUNT_TYPES: u32 = 0x3B00;
    let number = match cell.to_ascii_lowercase().strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => cell.parse::<f64>().ok().and_then(|number| number.to_string().parse().ok()),
    };
    match number {
        Some(bits) if bits & ACCOUNT_DISABLE != 0 => Some(Status::Disabled),
        Some(bits) => (bits & ACCOUNT_TYPES != 0).then_some(Status::Active),
        None => {
            let key = folded(cell);
            FLAG_NAMES.iter().find(|(_, names)| names.iter().any(|name| key.contains(name))).map(|(status, _)| *status)
        }
    }
}

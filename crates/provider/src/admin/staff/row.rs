//! One row of a staff list: what it says about a user.

use infocard_protocol::xml::quoted;
use jiff::civil::Date;

use super::columns::{Column, Field};
use super::layout::{self, Source};
use super::meanings::{Status, Word};
use super::notes::Notes;
use super::raw_row::Cells;
use super::report::{ImportReport, RowProblem};
use super::vocabulary::GENDERS;
use super::words::{folded, look_up};
use super::{cells, column_dates, dates, status, status_words, values};
use crate::model::{Catalog, Error, User, ValueType, VerificationMethod, checked_groups};

pub(super) struct Row {
    pub line: usize,
    /// As it would be if it were new.
    pub user: User,
    pub status: Status,
}

pub(super) struct RowReader<'a> {
    pub columns: &'a [Column],
    pub catalog: &'a Catalog,
    pub source: Source,
    pub today: Date,
}

impl RowReader<'_> {
    /// Each bad cell goes into the report.
    pub fn read(&self, row: &Cells, report: &mut ImportReport, notes: &mut Notes) -> Row {
        let (mut user, mut faults) = (User::new(""), Vec::new());
        let columns = self.columns.iter().filter(|column| !matches!(column.field, Field::Status(_)));
        // A mark needs its claim's value to be there.
        let (marks, others): (Vec<_>, Vec<_>) = columns.partition(|column| column.field == Field::Verified);
        for column in others.into_iter().chain(marks) {
            faults.extend(self.take(&mut user, row, column, notes).err().map(|error| (column, error)));
        }
        // A name that was refused may have any length, and would be copied into each note.
        let notes = if faults.is_empty() { notes } else { &mut Notes::default() };
        let (status, status_faults) = status::read(row, &user.name, self.columns, self.today, notes);
        user.disabled = status == Status::Disabled;
        faults.extend(status_faults);
        faults.sort_by_key(|(column, _)| column.at);
        for (column, error) in faults {
            report.needs_date_order |= error.field == Some("date_order");
            let column = Some(column.heading.clone());
            report.problems.push(RowProblem { line: row.line, column, cause: error.message });
        }
        Row { line: row.line, user, status }
    }

    fn take(&self, user: &mut User, row: &Cells, column: &Column, notes: &mut Notes) -> Result<(), Error> {
        let cell = &*values::decoded(row.cell(column.at), self.source)?;
        values::check_intact(cell)?;
        if self.source != Source::Export {
            values::note_damage(cell, row.line, notes);
        }
        match &column.field {
            Field::Name if self.source != Source::Export && layout::is_rule(cell) => {
                return Err(Error::invalid(format!("{} is a rule or a placeholder, not a user name", quoted(cell))));
            }
            Field::Name => {
                user.name = cell.into();
                user.check()?;
            }
            Field::Status(_) => {}
            _ if cell.is_empty() => {}
            Field::Groups => user.groups.extend(checked_groups(&values::group_names(cell)?)?),
            Field::Verified => {
                for mark in cells::split_list(cell) {
                    let (claim, method) = read_mark(&mark)?;
                    user.set_verified(self.catalog, claim, Some(method))?;
                }
            }
            Field::Claim(uri) => {
                for value in self.claim_values(cell, uri, column, notes)? {
                    let values = user.claims.entry(uri.clone()).or_insert_with(|| Vec::with_capacity(1));
                    if !values.contains(&value) {
                        values.push(value);
                    }
                }
            }
        }
        Ok(())
    }

    fn claim_values(&self, cell: &str, uri: &str, column: &Column, notes: &mut Notes) -> Result<Vec<String>, Error> {
        let checked = |value: &str| self.catalog.checked_value(uri, value);
        let value_type = self.catalog.get(uri).map_or(ValueType::Text, |claim| claim.value_type);
        let is_email = value_type == ValueType::Email;
        let value = match value_type {
            ValueType::Date if dates::is_placeholder(cell) => return Ok(Vec::new()),
            ValueType::Date => {
                let date =
                    column_dates::in_column(cell, column, notes).map_err(|why| why.error(cell, column.date_order))?;
                checked(&date.to_string())
            }
            ValueType::Gender => checked(look_up(&GENDERS, &folded(cell)).unwrap_or(cell)),
            ValueType::TriBoolean => checked(match status_words::word(cell) {
                Some(Word::Yes) => "1",
                Some(Word::No) => "0",
                _ => cell,
            }),
            _ if column.is_many_valued && (is_email || self.source == Source::Directory) => {
                return values::attribute_values(cell, is_email)?.into_iter().map(checked).collect();
            }
            _ => checked(cell),
        };
        Ok(vec![value?])
    }
}

impl Row {
    /// The user with the file's columns replaced. So an empty cell removes a value, and an absent column keeps it.
    pub fn laid_over(&self, before: Option<&User>, columns: &[Column], importer: Option<&str>) -> Result<User, Error> {
        let Some(before) = before else { return Ok(self.user.clone()) };
        let mut user = before.clone();
        for column in columns {
            match &column.field {
                Field::Claim(uri) => user.replace_claim(uri, self.user.claims.get(uri).cloned().unwrap_or_default()),
                Field::Groups => user.groups.clone_from(&self.user.groups),
                _ => {}
            }
        }
        if columns.iter().any(|column| column.field == Field::Verified) {
            user.verified.retain(|uri, _| !self.user.claims.contains_key(uri));
            user.verified.extend(self.user.verified.clone());
        }
        if matches!(self.status, Status::Active | Status::Disabled) && !self.is_overruled_by(before) {
            user.disabled = self.user.disabled;
        }
        if user.disabled && importer == Some(&user.id) {
            return Err(Error::invalid("this row would disable you; another administrator must do that"));
        }
        user.reconcile(before)?;
        Ok(user)
    }

    /// Whether the row calls a user active whom an administrator has disabled.
    pub fn is_overruled_by(&self, before: &User) -> bool {
        self.status == Status::Active && before.disabled_by_hand
    }
}

/// Either side may be a URI with an equals sign of its own, so the first that leaves a method counts.
fn read_mark(mark: &str) -> Result<(&str, VerificationMethod), Error> {
    let mut splits = mark.match_indices('=').filter_map(|(at, _)| mark.get(..at).zip(mark.get(at + 1..)));
    let read = splits.find_map(|(claim, method)| Some((claim, VerificationMethod::read(method).ok()?)));
    read.ok_or_else(|| {
        Error::invalid(format!("{} is not CLAIM=METHOD with a URI or a method of the Claim Catalog", quoted(mark)))
    })
}

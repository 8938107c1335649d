//! One row of a staff list: what it says about a user.

use std::collections::BTreeSet;

use super::columns::{Column, Field};
use super::dates::{self, DateOrder, Unread};
use super::list::Cells;
use super::{ImportReport, RowProblem, cells};
use crate::provider::Error;
use crate::provider::catalog::{Catalog, ValueType, VerificationMethod};
use crate::provider::directory::parts_of;
use crate::provider::users::{User, checked_groups};
use crate::xml::quoted;

pub(super) struct Row {
    pub line: usize,
    /// As it would be if it were new.
    pub user: User,
    /// Whether the row says if the user is disabled.
    has_status: bool,
}

impl Row {
    /// Each bad cell goes into the report.
    pub fn read(
        row: &Cells,
        columns: &[Column],
        catalog: &Catalog,
        order: Option<DateOrder>,
        report: &mut ImportReport,
    ) -> Self {
        let mut read = Self { line: row.line, user: User::new(""), has_status: false };
        // A mark needs its claim's value to be there.
        let (marks, others): (Vec<_>, Vec<_>) = columns.iter().partition(|column| column.field == Field::Verified);
        for column in others.into_iter().chain(marks) {
            let cell = row.cells.get(column.at).map_or("", String::as_str);
            if let Err(error) = read.take(cell, &column.field, catalog, order) {
                report.needs_date_order |= error.field == Some("date_order");
                let column = Some(column.heading.clone());
                report.problems.push(RowProblem { line: row.line, column, cause: error.message });
            }
        }
        read
    }

    fn take(&mut self, cell: &str, field: &Field, catalog: &Catalog, order: Option<DateOrder>) -> Result<(), Error> {
        check_intact(cell)?;
        let user = &mut self.user;
        match field {
            Field::Name => {
                user.name = cell.into();
                user.check()?;
            }
            _ if cell.is_empty() => {}
            Field::Groups => user.groups.extend(checked_groups(&group_names(cell)?)?),
            Field::Status | Field::Enabled | Field::Disabled => {
                user.disabled |= is_disabled(cell, field)?;
                self.has_status = true;
            }
            Field::Verified => {
                for mark in cells::split_list(cell) {
                    let (claim, method) = read_mark(&mark)?;
                    user.set_verified(catalog, claim, Some(method))?;
                }
            }
            Field::Claim(uri) => {
                let value = match catalog.get(uri).map(|claim| claim.value_type) {
                    Some(ValueType::Date) => catalog.checked_value(uri, &date(cell, order)?)?,
                    _ => catalog.checked_value(uri, cell)?,
                };
                let values = user.claims.entry(uri.clone()).or_insert_with(|| Vec::with_capacity(1));
                if !values.contains(&value) {
                    values.push(value);
                }
            }
        }
        Ok(())
    }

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
        if self.has_status && !self.is_overruled_by(before) {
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
        self.has_status && !self.user.disabled && before.disabled_by_hand
    }
}

/// Refuses what a spreadsheet or PowerShell writes in place of a value.
fn check_intact(cell: &str) -> Result<(), Error> {
    const ERRORS: [&str; 8] = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"];
    let is_rounded = cell.split_once("E+").is_some_and(|(digits, power)| {
        digits.contains(['.', ',']) && digits.replace(',', ".").parse::<f64>().is_ok() && power.parse::<u8>().is_ok()
    });
    let cause = if ERRORS.contains(&cell) {
        "is a spreadsheet's error, not a value"
    } else if is_rounded {
        "is a number whose digits a spreadsheet has dropped; format the column as text"
    } else if cell == "System.Object[]" || cell.starts_with("Microsoft.ActiveDirectory.Management.") {
        "is what PowerShell writes for a list; join its items with -join ';'"
    } else if cell.contains('\u{FFFD}') {
        "has lost a character in an earlier conversion"
    } else {
        return Ok(());
    };
    Err(Error::invalid(format!("{} {cause}", quoted(cell))))
}

/// A distinguished name, as `memberOf` has them, stands for its first CN.
fn group_names(cell: &str) -> Result<BTreeSet<String>, Error> {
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

fn date(cell: &str, order: Option<DateOrder>) -> Result<String, Error> {
    dates::read(cell, order).map(|date| date.to_string()).map_err(|unread| {
        let error = Error::invalid(format!("{} {}", quoted(cell), unread.cause(order)));
        if matches!(unread, Unread::TwoWays(..)) { error.field("date_order") } else { error }
    })
}

fn is_disabled(cell: &str, field: &Field) -> Result<bool, Error> {
    match cell.to_lowercase().as_str() {
        "active" | "enabled" | "current" | "employed" => Ok(false),
        "disabled" | "inactive" | "terminated" | "suspended" | "locked" | "resigned" | "retired" | "left" => Ok(true),
        "on leave" | "leave" | "leave of absence" => Ok(true),
        "true" | "yes" | "y" | "1" | "wahr" | "vrai" => Ok(*field == Field::Disabled),
        "false" | "no" | "n" | "0" | "falsch" | "faux" => Ok(*field != Field::Disabled),
        _ => Err(Error::invalid(format!("{} is not active, disabled, true or false", quoted(cell)))),
    }
}

fn read_mark(mark: &str) -> Result<(&str, VerificationMethod), Error> {
    let read =
        mark.rsplit_once('=').and_then(|(claim, method)| Some((claim, VerificationMethod::named(method.trim())?)));
    read.ok_or_else(|| {
        Error::invalid(format!("{} is not CLAIM=METHOD with a method of the Claim Catalog", quoted(mark)))
    })
}

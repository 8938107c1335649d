//! What an import did or would do, and what is wrong with the file.

use serde::Serialize;

use crate::model::{Error, User};

#[derive(Clone, Debug, Default, Serialize, utoipa::ToSchema)]
pub struct ImportReport {
    /// Whether the users were stored: not in a dry run, and not if there is any problem.
    pub applied: bool,
    pub added: usize,
    pub changed: usize,
    pub unchanged: usize,
    /// How many of the file's users are active after the import.
    pub active: usize,
    /// How many are disabled after it, whether by the file or from before.
    pub disabled: usize,
    pub columns: Vec<ColumnUse>,
    /// Warnings, and what was assumed, for a person to check.
    pub notes: Vec<String>,
    /// Every fault of every row, in the file's order.
    pub problems: Vec<RowProblem>,
    /// Whether some of the problems are dates that a date order would settle.
    pub needs_date_order: bool,
    /// Whether any column could disable a user.
    #[serde(skip)]
    pub(super) has_status: bool,
}

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct ColumnUse {
    pub heading: String,
    /// A claim's name, `username`, `groups`, `status` or `verified`. Null for a column that is ignored.
    pub used_as: Option<String>,
}

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct RowProblem {
    /// The line of a text file or the row of a sheet, from 1.
    pub line: usize,
    /// The heading of the cell at fault.
    pub column: Option<String>,
    pub cause: String,
}

impl ImportReport {
    pub(super) fn count(&mut self, before: Option<&User>, after: &User) {
        *match before {
            None => &mut self.added,
            Some(before) if before == after => &mut self.unchanged,
            Some(_) => &mut self.changed,
        } += 1;
        *(if after.disabled { &mut self.disabled } else { &mut self.active }) += 1;
    }

    pub fn bad_rows(&self) -> usize {
        self.problems.chunk_by(|one, next| one.line == next.line).count()
    }

    /// Whether a status column is at fault, so that leaving it out would let leavers in.
    pub fn has_bad_status(&self) -> bool {
        let statuses = self.columns.iter().filter(|column| column.used_as.as_deref() == Some("status"));
        let headings: Vec<_> = statuses.map(|column| &column.heading).collect();
        self.problems.iter().filter_map(|problem| problem.column.as_ref()).any(|heading| headings.contains(&heading))
    }

    /// The outcome in a line.
    pub fn summary(&self) -> String {
        let Self { added, changed, unchanged, active, disabled, .. } = self;
        let unstated = if self.has_status { "" } else { " No column was read as a status." };
        match self.bad_rows() {
            0 if self.applied => format!(
                "Users added: {added}, changed: {changed}, unchanged: {unchanged}. \
                 Active: {active}, disabled: {disabled}.{unstated}"
            ),
            0 => format!(
                "Users to add: {added}, to change: {changed}, unchanged: {unchanged}. \
                 Will be active: {active}, disabled: {disabled}.{unstated} Nothing was stored."
            ),
            1 => "1 row is bad, so nothing was imported.".into(),
            rows => format!("{rows} rows are bad, so nothing was imported."),
        }
    }
}

impl std::fmt::Display for RowProblem {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "line {}", self.line)?;
        self.column.iter().try_for_each(|heading| write!(out, ", column {heading:?}"))?;
        write!(out, ": {}", self.cause)
    }
}

pub(super) fn unreadable(cause: impl Into<String>) -> Error {
    Error::invalid(cause).field("file")
}

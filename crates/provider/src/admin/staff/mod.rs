//! Staff lists: users from and to CSV, TSV and xlsx.
//!
//! A file is read and checked whole before the write lock is taken, and then stored in one transaction.

mod cells;
mod clues;
mod codes;
mod columns;
mod dates;
mod delimited;
mod doubts;
mod encoding;
mod export;
mod heading;
mod layout;
mod list;
mod notes;
mod row;
mod status;
mod survey;
mod table;
mod values;
mod vocabulary;
mod words;
mod workbook;

use std::collections::HashMap;
use std::sync::Arc;

use serde::Serialize;

pub use self::cells::{BYTE_ORDER_MARK, csv_line};
pub use self::dates::DateOrder;
use self::list::StaffList;
use self::notes::Notes;
use self::status::Status;
use crate::Provider;
use crate::model::{Actor, Catalog, Error, User, clock, name_key};
use crate::store::{Change, Connection};

/// Users looked up and stored at once.
const BATCH: usize = 1024;
/// Users whom one note names. Further ones get a further note.
const MOST_NAMED: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct ImportOptions {
    /// Check and count, but change nothing.
    pub dry_run: bool,
    /// How to read 01/02/1990.
    pub date_order: Option<DateOrder>,
    /// The code page of a file that is not in Unicode, such as `windows-1250`.
    pub encoding: Option<String>,
    /// The sheet of a workbook that has several staff lists.
    pub sheet: Option<String>,
    /// Headings with what they hold: a claim, `username`, `groups`, `status`, `enabled`, `disabled`,
    /// `userAccountControl` or `ignore`.
    pub columns: Vec<(String, String)>,
    /// The id of the user who imports, and whom the file therefore must not disable.
    pub importer: Option<String>,
}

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
    has_status: bool,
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

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// Rows compared or stored so far.
    pub done: usize,
    pub total: usize,
}

impl Provider {
    /// Adds the users that are new and updates the others, in the columns that the file has.
    ///
    /// A file that cannot be read at all is an error, whose field is `file` or the option that would help.
    /// Bad rows are in the report, and then nothing is stored.
    pub async fn import_users(
        &self,
        actor: &Actor,
        file: Vec<u8>,
        options: &ImportOptions,
        mut progress: impl FnMut(Progress),
    ) -> Result<ImportReport, Error> {
        let (config, limit, given) = (self.config().await?, self.settings.limits.import_bytes, options.clone());
        let reading = Arc::clone(&config);
        let read = move || StaffList::read(&file, &given, &reading.catalog, limit, today());
        let mut list = tokio::task::spawn_blocking(read).await??;
        if options.dry_run || !list.report.problems.is_empty() {
            merge(&mut list, Target::Trial(&mut self.store.connect().await?), options, &mut progress).await?;
            return Ok(list.report);
        }
        let mut change = self.begin(actor, "user.import").await?;
        merge(&mut list, Target::Change(&mut change), options, &mut progress).await?;
        let report = list.report;
        if !report.problems.is_empty() {
            return Ok(report);
        }
        change.commit(&format!("{} added, {} changed", report.added, report.changed)).await?;
        Ok(ImportReport { applied: true, ..report })
    }
}

/// Reads a list without a database, for the fuzzer.
pub fn check_list(file: &[u8], catalog: &Catalog, limit: usize) -> Result<ImportReport, Error> {
    Ok(StaffList::read(file, &ImportOptions::default(), catalog, limit, today())?.report)
}

enum Target<'a> {
    Trial(&'a mut Connection),
    Change(&'a mut Change),
}

/// Lays each row over the user of its name, counts what that does, and stores the result unless it is a trial.
async fn merge(
    list: &mut StaffList,
    mut target: Target<'_>,
    options: &ImportOptions,
    progress: &mut impl FnMut(Progress),
) -> Result<(), Error> {
    let StaffList { columns, rows, report } = list;
    let (mut done, mut kept_disabled, mut notes) = (0, Vec::new(), Notes::default());
    for batch in rows.chunks(BATCH) {
        let keys: Vec<_> = batch.iter().map(|row| name_key(&row.user.name)).collect();
        let known = match &mut target {
            Target::Trial(store) => store.users_with_keys(&keys).await?,
            Target::Change(change) => change.store.users_with_keys(&keys).await?,
        };
        let known: HashMap<_, _> = known.iter().map(|user| (name_key(&user.name), user)).collect();
        let (mut earlier, mut altered): (Vec<_>, Vec<User>) = Default::default();
        for (row, key) in batch.iter().zip(&keys) {
            let before = known.get(key).copied();
            kept_disabled.extend(before.filter(|user| row.is_overruled_by(user)).map(|user| user.name.clone()));
            let user = match row.laid_over(before, columns, options.importer.as_deref()) {
                Ok(user) => user,
                Err(error) => {
                    report.problems.push(RowProblem { line: row.line, column: None, cause: error.message });
                    continue;
                }
            };
            report.count(before, &user);
            if row.status == Status::Empty && !user.disabled {
                notes.list("Active, though their status is empty in the file", &user.name);
            }
            if before != Some(&user) {
                earlier.push(before);
                altered.push(user);
            }
        }
        if let Target::Change(change) = &mut target {
            change.store.save_users(&altered).await?;
            change.record_users(&earlier.into_iter().zip(&altered).collect::<Vec<_>>()).await?;
        }
        done += batch.len();
        progress(Progress { done, total: rows.len() });
    }
    report.notes.extend(kept_disabled.chunks(MOST_NAMED).map(|names| {
        let names = names.join(", ");
        format!("Active in the file, but disabled by an administrator until one enables them: {names}.")
    }));
    report.notes.extend(notes.into_sentences());
    report.problems.sort_by_key(|problem| problem.line);
    Ok(())
}

impl ImportReport {
    fn count(&mut self, before: Option<&User>, after: &User) {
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

fn today() -> jiff::civil::Date {
    jiff::tz::Offset::UTC.to_datetime(clock::now()).date()
}

fn unreadable(cause: impl Into<String>) -> Error {
    Error::invalid(cause).field("file")
}

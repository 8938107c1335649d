//! A staff list that has been read and checked, row by row.

use std::collections::HashMap;

use super::columns::{Column, Field, Headings};
use super::row::Row;
use super::{ImportOptions, ImportReport, RowProblem, cells, delimited, encoding, unreadable, workbook};
use crate::protocol::claims::standard_uri;
use crate::provider::Error;
use crate::provider::catalog::Catalog;
use crate::provider::users::name_key;
use crate::xml::quoted;

pub(super) const MOST_COLUMNS: usize = 512;
pub(super) const ROWS_ABOVE_HEADER: usize = 30;
/// As many as a sheet can have. A row costs memory however short it is, so the file's size is not bound enough.
const MOST_ROWS: usize = 1 << 20;
const TOTALS: [&str; 6] = ["total", "totals", "subtotal", "grand total", "summe", "gesamt"];

pub(super) struct StaffList {
    pub columns: Vec<Column>,
    /// The good ones.
    pub rows: Vec<Row>,
    pub report: ImportReport,
}

/// A row as the file has it.
pub(super) struct Cells {
    pub line: usize,
    pub cells: Vec<String>,
    pub fault: Option<String>,
    /// Whether the format leaves out empty cells at the end of a row.
    pub may_be_short: bool,
}

struct Reading<'a> {
    list: StaffList,
    header: Vec<String>,
    /// The line on which each user stands.
    seen: HashMap<String, usize>,
    count: usize,
    headings: &'a Headings<'a>,
    catalog: &'a Catalog,
    options: &'a ImportOptions,
}

impl StaffList {
    pub fn read(file: &[u8], options: &ImportOptions, catalog: &Catalog, limit: usize) -> Result<Self, Error> {
        if file.len() > limit {
            return Err(unreadable(format!("the file is larger than {limit} bytes (limits.import_bytes)")));
        }
        let (headings, mut notes) = (&Headings::new(catalog, options)?, Vec::new());
        let list = Self { columns: Vec::new(), rows: Vec::new(), report: ImportReport::default() };
        let mut reading =
            Reading { list, header: Vec::new(), seen: HashMap::new(), count: 0, headings, catalog, options };
        let take = |row| reading.take(row);
        match file {
            [b'P', b'K', 3, 4, ..] => workbook::read(file, options.sheet.as_deref(), headings, limit, take)?,
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                return Err(unreadable("the workbook is an old .xls or has a password; save it as plain xlsx or CSV"));
            }
            _ => delimited::read(&encoding::decode(file, options.encoding.as_deref(), &mut notes)?, headings, take)?,
        }
        reading.list.report.notes.extend(notes);
        Ok(reading.list)
    }
}

impl Reading<'_> {
    fn take(&mut self, mut row: Cells) -> Result<(), Error> {
        if self.header.is_empty() {
            return self.take_header(row);
        }
        row.cells.iter_mut().for_each(|cell| *cell = cells::cleaned(cell));
        // Reports repeat the header on each page.
        if row.cells.iter().all(String::is_empty) || (row.cells.len() > 1 && row.cells == self.header) {
            return Ok(());
        }
        self.count += 1;
        if self.count > MOST_ROWS {
            return Err(unreadable(format!("the file has more than {MOST_ROWS} rows")));
        }
        if let Some(cause) = row.fault.take().or_else(|| self.misshapen(&row)) {
            self.list.report.problems.push(RowProblem { line: row.line, column: None, cause });
            return Ok(());
        }
        let StaffList { columns, rows, report } = &mut self.list;
        let problems_before = report.problems.len();
        let read = Row::read(&row, columns, self.catalog, self.options.date_order, report);
        let first = *self.seen.entry(name_key(&read.user.name)).or_insert(row.line);
        if first != row.line && !read.user.name.is_empty() {
            let cause = format!("the user {} is also on line {first}", quoted(&read.user.name));
            report.problems.push(RowProblem { line: row.line, column: None, cause });
        }
        if report.problems.len() == problems_before {
            rows.push(read);
        }
        Ok(())
    }

    fn take_header(&mut self, row: Cells) -> Result<(), Error> {
        if let Some(cause) = row.fault {
            return Err(unreadable(format!("line {}: {cause}", row.line)));
        }
        self.headings.check_given(&row.cells)?;
        let columns = self.headings.columns(&row.cells);
        let cause = match columns.iter().filter(|column| column.field == Field::Name).count() {
            1 => None,
            0 => Some("no column is headed username, or the like"),
            _ => Some("several columns hold the user name"),
        };
        if let Some(cause) = cause {
            let found: Vec<_> = row.cells.iter().take(20).map(|heading| quoted(heading)).collect();
            let cause = format!("{cause}; line {} has {}", row.line, found.join(", "));
            let error = Error::invalid(cause).field("columns");
            let email = Field::Claim(standard_uri("emailaddress"));
            let has_name = columns.iter().any(|column| column.field == Field::Name);
            return Err(match columns.iter().find(|column| column.field == email && !has_name) {
                Some(Column { heading, .. }) => {
                    error.hint(format!("to name users by their email address, add --column '{heading}=username'"))
                }
                None => error,
            });
        }
        self.list.report.columns = self.headings.uses(&row.cells, &columns);
        self.list.columns = columns;
        self.header = row.cells.iter().map(|heading| cells::cleaned(heading)).collect();
        Ok(())
    }

    /// Cells that have slipped into other columns would give people one another's values.
    fn misshapen(&self, row: &Cells) -> Option<String> {
        let (length, width) = (row.cells.len(), self.header.len());
        let named = self.header.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1);
        let mut filled = row.cells.iter().filter(|cell| !cell.is_empty());
        let first = filled.next();
        let others: Vec<_> = filled.collect();
        let is_number = |cell: &&String| cell.chars().all(|c| c.is_ascii_digit() || ",. ".contains(c));
        let is_remark = |cell: &&String| {
            let is_total = TOTALS.iter().any(|word| cell.trim_end_matches(':').eq_ignore_ascii_case(word));
            (is_total && others.iter().all(is_number)) || (others.is_empty() && cell.contains([' ', ':', '#']))
        };
        if let (Some(remark), 2..) = (first.filter(is_remark), named) {
            return Some(format!("{} looks like a total or a remark, not a user; remove the row", quoted(remark)));
        }
        if row.may_be_short {
            return None;
        }
        if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Some(format!(
                "the row has {length} cells and the header {width}; put quotes round a value that holds the delimiter"
            ));
        }
        (length < named).then(|| format!("the row has only {length} of the header's {named} cells"))
    }
}

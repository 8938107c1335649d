//! A staff list that has been read and checked, row by row.

use std::collections::HashMap;

use jiff::civil::Date;

use super::columns::{Column, Headings};
use super::layout::{Layout, RowKind};
use super::notes::Notes;
use super::row::{Row, RowReader};
use super::survey::Contents;
use super::table::Table;
use super::{ImportOptions, ImportReport, RowProblem, doubts};
use crate::provider::Error;
use crate::provider::catalog::Catalog;
use crate::provider::users::name_key;
use crate::xml::quoted;

pub(super) struct StaffList {
    pub columns: Vec<Column>,
    /// The good ones.
    pub rows: Vec<Row>,
    pub report: ImportReport,
}

impl StaffList {
    /// Goes through the file twice: to see what each column holds, and then to read the users.
    pub fn read(
        file: &[u8],
        options: &ImportOptions,
        catalog: &Catalog,
        limit: usize,
        today: Date,
    ) -> Result<Self, Error> {
        let (headings, mut notes) = (Headings::new(catalog, options)?, Notes::default());
        let mut table = Table::open(file, options, &headings, limit, &mut notes)?;
        headings.check(&table.header.cells, table.header.line)?;
        let layout = Layout::new(&table.header.cells);
        let contents = survey(&mut table, &layout)?;

        let header = &table.header.cells;
        let columns = headings.columns(header, &contents);
        doubts::note(header, &headings, &columns, &contents, &mut notes);
        let mut report = ImportReport { columns: headings.uses(header, &columns), ..ImportReport::default() };

        let reader = RowReader { columns: &columns, catalog, source: layout.source, today };
        let rows = read_rows(&mut table, &layout, &reader, &mut report, &mut notes)?;
        report.notes.extend(notes.into_sentences());
        Ok(Self { columns, rows, report })
    }
}

fn survey(table: &mut Table<'_>, layout: &Layout) -> Result<Vec<Contents>, Error> {
    let mut contents = Vec::new();
    table.each_row(|row| {
        if matches!(layout.kind(&row), RowKind::User) {
            contents.resize_with(contents.len().max(row.cells.len()), Contents::default);
            contents.iter_mut().zip(&row.cells).for_each(|(column, cell)| column.see(cell, row.line));
        }
    })?;
    Ok(contents)
}

fn read_rows(
    table: &mut Table<'_>,
    layout: &Layout,
    reader: &RowReader<'_>,
    report: &mut ImportReport,
    notes: &mut Notes,
) -> Result<Vec<Row>, Error> {
    let (mut rows, mut first_lines, mut uncounted) = (Vec::new(), HashMap::new(), 0);
    table.each_row(|cells| {
        let (line, kind) = (cells.line, layout.kind(&cells));
        uncounted += usize::from(!matches!(kind, RowKind::Decoration | RowKind::Count(_)));
        match kind {
            RowKind::Decoration => {}
            RowKind::Count(stated) => {
                let found = std::mem::take(&mut uncounted);
                if stated != found {
                    let item = format_args!("line {line} counts {stated} where the file has {found}");
                    notes.list("Rows may be missing", item);
                }
            }
            RowKind::NotAPerson(what) => notes.list(format!("Passed over as {what}"), format_args!("line {line}")),
            RowKind::Bad(cause) => report.problems.push(RowProblem { line, column: None, cause }),
            RowKind::User => {
                let problems_before = report.problems.len();
                let row = reader.read(&cells, report, notes);
                let first = *first_lines.entry(name_key(&row.user.name)).or_insert(line);
                if first != line && !row.user.name.is_empty() {
                    let cause = format!("the user {} is also on line {first}", quoted(&row.user.name));
                    report.problems.push(RowProblem { line, column: None, cause });
                }
                if report.problems.len() == problems_before {
                    rows.push(row);
                }
            }
        }
    })?;
    Ok(rows)
}

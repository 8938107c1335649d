//! A staff list that has been read and checked, row by row.

use std::collections::HashMap;

use infocard_protocol::xml::quoted;
use jiff::civil::Date;

use super::clues::Clues;
use super::columns::{Column, Headings};
use super::doubts;
use super::heading::Heading;
use super::layout::{Layout, RowKind};
use super::notes::Notes;
use super::options::ImportOptions;
use super::report::{ImportReport, RowProblem};
use super::row::{Row, RowReader};
use super::survey::Survey;
use super::table::Table;
use super::vocabulary::{LOOSE_HEADINGS, REGION_HEADINGS};
use crate::model::{Catalog, Error, name_key};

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
        let survey = survey(&mut table, &layout)?;

        let header = &table.header.cells;
        let columns = headings.columns(header, &survey.columns);
        doubts::note(header, &headings, &columns, &survey, &mut notes);
        let clues = Clues::new(header, &headings, &columns, &survey);
        let has_status = columns.iter().any(Column::can_disable);
        let mut report =
            ImportReport { columns: headings.uses(header, &columns), has_status, ..ImportReport::default() };

        let reader = RowReader { columns: &columns, catalog, source: layout.source, today };
        let rows = read_rows(&mut table, &layout, &reader, &clues, &mut report, &mut notes)?;
        report.notes.extend(notes.into_sentences());
        Ok(Self { columns, rows, report })
    }
}

fn survey(table: &mut Table<'_>, layout: &Layout) -> Result<Survey, Error> {
    let headings = table.header.cells.iter().map(|text| Heading::new(text));
    let may_be_address: Vec<_> =
        headings.map(|heading| heading.is_among(&REGION_HEADINGS) || heading.is_among(&LOOSE_HEADINGS)).collect();
    let mut survey = Survey::default();
    table.each_row(|row| {
        if matches!(layout.kind(&row), RowKind::User) {
            survey.see(&row, &may_be_address);
        }
    })?;
    Ok(survey)
}

fn read_rows(
    table: &mut Table<'_>,
    layout: &Layout,
    reader: &RowReader<'_>,
    clues: &Clues,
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
                    clues.note(&cells, &row, notes);
                    rows.push(row);
                }
            }
        }
    })?;
    Ok(rows)
}

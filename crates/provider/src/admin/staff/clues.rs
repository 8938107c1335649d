//! Warnings about single rows: one that may be no user, and one whose user seems to have left by a column not read.

use infocard_protocol::xml::quoted;

use super::columns::{Column, Field, Headings};
use super::heading::{self, Heading};
use super::meanings::Word;
use super::notes::Notes;
use super::raw_row::Cells;
use super::row::Row;
use super::status_words;
use super::survey::Survey;
use super::vocabulary::{CLUE_HEADINGS, CLUE_WORDS};
use super::words::words;
use crate::directory::parts_of;

/// So many labels and footers may stand in even the shortest list.
const USUAL_LABELS: usize = 3;

pub(super) struct Clues {
    /// The index and the heading of each ignored column that may tell of leaving, such as a DN or a description.
    columns: Vec<(usize, String)>,
    are_rows_full: bool,
}

impl Clues {
    pub fn new(header: &[String], headings: &Headings<'_>, columns: &[Column], survey: &Survey) -> Self {
        let all: Vec<_> = header.iter().map(|text| Heading::new(text)).collect();
        let telling = header.iter().zip(&all).enumerate().filter(|(at, (_, heading))| {
            heading.is_among(&CLUE_HEADINGS)
                && columns.iter().all(|column| column.at != *at)
                && headings.given_for(heading, &all).is_empty()
        });
        let telling = telling.map(|(at, (text, _))| (at, text.clone())).collect();
        Self { columns: telling, are_rows_full: are_rows_full(columns, survey) }
    }

    pub fn note(&self, cells: &Cells, row: &Row, notes: &mut Notes) {
        if self.are_rows_full && cells.is_bare() {
            notes.list(
                "Taken as a user, though the row has only a name. If it is a footer or a section's label, remove it: \
                 a label disables nobody below it. See",
                format_args!("{} in line {}", quoted(&row.user.name), row.line),
            );
        }
        for (_, heading) in
            self.columns.iter().filter(|(at, _)| !row.user.disabled && suggests_leaving(cells.cell(*at)))
        {
            notes.list(format!("Not disabled, though the column {} suggests it", quoted(heading)), &row.user.name);
        }
    }
}

/// A status or a group alone does not make a row full, since many users have none.
fn are_rows_full(columns: &[Column], survey: &Survey) -> bool {
    let others = survey.rows - survey.bare_rows;
    let is_full = |at: usize| survey.columns.get(at).is_some_and(|contents| contents.filled * 2 > others);
    let has_full_claim = columns.iter().any(|column| matches!(column.field, Field::Claim(_)) && is_full(column.at));
    let full_columns = (0..survey.columns.len()).filter(|at| is_full(*at)).count();
    others > 0 && survey.bare_rows <= others.max(USUAL_LABELS) && (has_full_claim || full_columns > 2)
}

/// Of a distinguished name only the units count, since a person may well be called Block.
fn suggests_leaving(cell: &str) -> bool {
    let suggests = |text: &str| {
        heading::has_disabling_stem(text)
            || words(text).iter().any(|word| CLUE_WORDS.has(word) || status_words::word(word) == Some(Word::Disabled))
    };
    match parts_of(cell).filter(|parts| parts.iter().any(|part| part.starts_with("dc=") || part.starts_with("ou="))) {
        Some(parts) => parts.iter().filter_map(|part| part.strip_prefix("ou=")).any(suggests),
        None => suggests(cell),
    }
}

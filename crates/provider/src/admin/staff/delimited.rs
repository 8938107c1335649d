//! The rows of a CSV or TSV file.

use std::cmp::Reverse;

use super::columns::Headings;
use super::raw_row::{Cells, MOST_COLUMNS, ROWS_ABOVE_HEADER};
use super::report::unreadable;
use crate::model::Error;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is looked for within this much of the file.
const HEAD_BYTES: usize = 256 * 1024;

/// The text from the header on. Whatever stands above that, such as `sep=;`, is passed over.
pub(super) struct Delimited {
    text: String,
    first_line: usize,
    delimiter: u8,
}

impl Delimited {
    /// Also gives the header.
    pub fn open(text: &str, headings: &Headings<'_>) -> Result<(Self, Cells), Error> {
        let empty = || unreadable("the file is empty");
        let (start, delimiter) = find_header(text, headings).ok_or_else(empty)?;
        let (above, text) = text.split_at_checked(start).unwrap_or(("", text));
        let opened =
            Self { text: without_leading_spaces(text, delimiter.into()), first_line: 1 + line_ends(above), delimiter };
        let header = opened.rows().next().ok_or_else(empty)??;
        Ok((opened, header))
    }

    /// The header, and then each row.
    pub fn rows(&self) -> impl Iterator<Item = Result<Cells, Error>> {
        let (mut reader, mut record) = (reader(&self.text, self.delimiter), csv::StringRecord::new());
        let (mut offset, mut line) = (0, self.first_line);
        std::iter::from_fn(move || {
            match reader.read_record(&mut record) {
                Ok(true) => {}
                Ok(false) => return None,
                Err(cause) => return Some(Err(unreadable(format!("line {line}: {cause}")))),
            }
            let end = reader.position().byte() as usize;
            let raw = self.text.get(offset..end).unwrap_or_default();
            let row = raw.trim_start_matches('\n');
            let fault = (!quotes_pair(row, &record)).then(|| "a quotation mark is not closed".to_owned());
            let row = Cells { line: line + raw.len() - row.len(), cells: cells(&record), fault, may_be_short: false };
            (offset, line) = (end, line + line_ends(raw));
            Some(Ok(row))
        })
    }
}

/// The line and the delimiter that give the most known headings; failing that, the most cells.
fn find_header(text: &str, headings: &Headings<'_>) -> Option<(usize, u8)> {
    let head = text.get(..text.floor_char_boundary(HEAD_BYTES))?;
    let starts = std::iter::once(0).chain(head.match_indices('\n').map(|(at, _)| at + 1));
    let lines = starts.filter_map(|start| Some((start, head.get(start..)?)));
    let lines = lines.filter(|(_, rest)| rest.lines().next().is_some_and(|line| line.contains(char::is_alphanumeric)));
    let candidates = lines.take(ROWS_ABOVE_HEADER).flat_map(|(start, rest)| {
        DELIMITERS.into_iter().filter_map(move |delimiter| {
            let row = cells(&reader(rest, delimiter).records().next()?.ok()?);
            let rank = headings.score(&row).rank;
            let filled = if rank == (0, 0) { row.iter().filter(|cell| !cell.is_empty()).count() } else { 0 };
            // Within one line, more cells win: "| username |" is a known heading with its bars too.
            Some(((Reverse((rank, filled)), start, Reverse(row.len())), delimiter))
        })
    });
    candidates.min_by_key(|(order, _)| *order).map(|((_, start, _), delimiter)| (start, delimiter))
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

fn cells(record: &csv::StringRecord) -> Vec<String> {
    record.iter().take(MOST_COLUMNS).map(str::to_owned).collect()
}

/// People type a space between a delimiter and the opening quote, which the reader would then take for text.
fn without_leading_spaces(text: &str, delimiter: char) -> String {
    let (mut at_start, mut in_quotes, mut has_quotes) = (true, false, false);
    let keep = |c: &char| {
        if at_start && *c == ' ' {
            return false;
        }
        if at_start {
            has_quotes = *c == '"';
        }
        in_quotes ^= has_quotes && *c == '"';
        at_start = !in_quotes && (*c == delimiter || *c == '\n');
        true
    };
    text.chars().filter(keep).collect()
}

/// The reader forgives a stray quote by taking the following rows into one cell, which would lose their users.
fn quotes_pair(raw: &str, record: &csv::StringRecord) -> bool {
    let mut long_cells = record.iter().take(MOST_COLUMNS).filter(|cell| cell.contains('\n'));
    long_cells.all(|cell| raw.contains(&format!("\"{}\"", cell.replace('"', "\"\""))))
}

fn line_ends(text: &str) -> usize {
    text.bytes().filter(|byte| *byte == b'\n').count()
}

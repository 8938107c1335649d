//! The rows of a CSV or TSV file.

use super::columns::Headings;
use super::list::{Cells, MOST_COLUMNS, ROWS_ABOVE_HEADER};
use super::unreadable;
use crate::provider::Error;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is looked for within this much of the file.
const HEAD_BYTES: usize = 256 * 1024;

/// Hands over the header and then each row. Whatever stands above the header, such as `sep=;`, is passed over.
pub(super) fn read(
    text: &str,
    headings: &Headings<'_>,
    mut take: impl FnMut(Cells) -> Result<(), Error>,
) -> Result<(), Error> {
    let (start, delimiter) = find_header(text, headings).ok_or_else(|| unreadable("the file is empty"))?;
    let (above, text) = text.split_at_checked(start).unwrap_or(("", text));
    let text = &without_leading_spaces(text, delimiter.into());
    let (mut reader, mut record) = (reader(text, delimiter), csv::StringRecord::new());
    let (mut offset, mut line) = (0, 1 + line_ends(above));
    while reader.read_record(&mut record).map_err(|cause| unreadable(format!("line {line}: {cause}")))? {
        let end = reader.position().byte() as usize;
        let raw = text.get(offset..end).unwrap_or_default();
        let row = raw.trim_start_matches('\n');
        let fault = (!quotes_pair(row, &record)).then(|| "a quotation mark is not closed".to_owned());
        take(Cells { line: line + raw.len() - row.len(), cells: cells(&record), fault, may_be_short: false })?;
        (offset, line) = (end, line + line_ends(raw));
    }
    Ok(())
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
            let score = headings.score(&row);
            Some(((score, if score.1 == 0 { row.len() } else { 0 }), start, delimiter))
        })
    });
    candidates.min_by_key(|(score, ..)| std::cmp::Reverse(*score)).map(|(_, start, delimiter)| (start, delimiter))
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

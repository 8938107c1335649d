//! The rows of an xlsx workbook, as the spreadsheet shows them.

use std::cmp::Reverse;
use std::io::{Cursor, Read};
use std::ops::ControlFlow;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use infocard_protocol::xml::quoted;

use super::columns::Headings;
use super::raw_row::{Cells, MOST_COLUMNS, ROWS_ABOVE_HEADER};
use super::report::unreadable;
use crate::model::Error;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The sheet that holds the staff list.
pub(super) struct Sheet<'a> {
    workbook: Workbook<'a>,
    name: String,
    limit: usize,
}

impl<'a> Sheet<'a> {
    /// Also gives the header.
    pub fn open(
        file: &'a [u8],
        wanted: Option<&str>,
        headings: &Headings<'_>,
        limit: usize,
    ) -> Result<(Self, Cells), Error> {
        check_unpacked_size(file, limit)?;
        let mut workbook = Xlsx::new(Cursor::new(file)).map_err(damaged)?;
        let (name, header) = find_header(&mut workbook, wanted, headings, limit)?;
        Ok((Self { workbook, name, limit }, header))
    }

    pub fn each_row(&mut self, mut take: impl FnMut(Cells) -> Result<(), Error>) -> Result<(), Error> {
        each_row(&mut self.workbook, &self.name, self.limit, |row| take(row).map(ControlFlow::Continue))
    }
}

/// Unpacks everything once into nothing, since the sizes that an archive declares may be false.
fn check_unpacked_size(file: &[u8], limit: usize) -> Result<(), Error> {
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).map_err(damaged)?;
    let mut left = limit as u64;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?.take(left + 1);
        let size = std::io::copy(&mut part, &mut std::io::sink()).map_err(damaged)?;
        left = left.checked_sub(size).ok_or_else(|| too_large(limit))?;
    }
    Ok(())
}

/// The sheet, and its header.
fn find_header(
    workbook: &mut Workbook<'_>,
    wanted: Option<&str>,
    headings: &Headings<'_>,
    limit: usize,
) -> Result<(String, Cells), Error> {
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let sheets =
        sheets.filter(|sheet| wanted.map_or(sheet.visible == SheetVisible::Visible, |name| sheet.name == name));
    let mut found = Vec::new();
    for sheet in sheets.take(64).map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let mut scores = Vec::new();
        each_row(workbook, &sheet, limit, |row| {
            scores.push((headings.score(&row.cells), row));
            Ok(if scores.len() < ROWS_ABOVE_HEADER { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        found.extend(
            scores.into_iter().min_by_key(|(score, _)| Reverse(score.rank)).map(|(score, row)| (score, sheet, row)),
        );
    }
    let lists: Vec<_> = found.iter().filter(|(score, ..)| score.has_name).map(|(_, sheet, _)| quoted(sheet)).collect();
    if lists.len() > 1 {
        let cause = format!("the sheets {} each hold a staff list; name the sheet to import", lists.join(", "));
        return Err(Error::invalid(cause).field("sheet"));
    }
    let best = found.into_iter().min_by_key(|(score, ..)| Reverse((score.has_name, score.rank)));
    best.map(|(_, sheet, row)| (sheet, row)).ok_or_else(|| match wanted {
        Some(name) => Error::invalid(format!("the workbook has no sheet {} with rows", quoted(name))).field("sheet"),
        None => unreadable("the workbook is empty"),
    })
}

/// Reads cell by cell: a sheet with one cell far from the others would not fit in memory as a grid.
fn each_row(
    workbook: &mut Workbook<'_>,
    sheet: &str,
    limit: usize,
    mut take: impl FnMut(Cells) -> Result<ControlFlow<()>, Error>,
) -> Result<(), Error> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let new_row = |line| Cells { line, cells: Vec::new(), fault: None, may_be_short: true };
    let (mut row, mut left) = (new_row(0), limit);
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
        let (line, column) = (cell.get_position().0 as usize + 1, cell.get_position().1 as usize);
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        let text = shown(cell.get_value(), format.map_or("", |format| &format.format_code));
        if text.is_empty() || column >= MOST_COLUMNS {
            continue;
        }
        // Many cells can point to one long shared string.
        left = left.checked_sub(text.len()).ok_or_else(|| too_large(limit))?;
        if line != row.line {
            let full = std::mem::replace(&mut row, new_row(line));
            if !full.cells.is_empty() && take(full)?.is_break() {
                return Ok(());
            }
        }
        row.cells.resize(row.cells.len().max(column + 1), String::new());
        if let Some(place) = row.cells.get_mut(column) {
            *place = text;
        }
    }
    if row.cells.is_empty() { Ok(()) } else { take(row).map(drop) }
}

fn shown(value: &DataRef<'_>, format: &str) -> String {
    let text = |text: &str| text.replace("\r\n", "\n");
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(value) | DataRef::DateTimeIso(value) | DataRef::DurationIso(value) => text(value),
        DataRef::SharedString(value) => text(value),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Int(number) => padded(number.to_string(), format),
        // A spreadsheet keeps 15 digits, so a longer number is no longer what was typed.
        DataRef::Float(number) if number.abs() >= 1e15 => format!("{number:.5E}").replace('E', "E+"),
        DataRef::Float(number) => padded(number.to_string(), format),
        DataRef::DateTime(time) if (0.0..3e6).contains(&time.as_f64()) => {
            let (year, month, day, ..) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}")
        }
        DataRef::DateTime(_) => "#NUM!".into(),
    }
}

/// A postal code is often a number whose leading zeros are only in its format, such as `00000` or `00000\-0000`.
fn padded(number: String, format: &str) -> String {
    let pattern = format.replace(['\\', '"'], "");
    let places = pattern.matches('0').count();
    let is_plain = pattern.chars().all(|c| "0-+() ".contains(c)) && number.bytes().all(|byte| byte.is_ascii_digit());
    if !is_plain || number.len() > places || places > 32 {
        return number;
    }
    let digits = format!("{number:0>places$}");
    let mut digits = digits.chars();
    pattern.chars().filter_map(|c| if c == '0' { digits.next() } else { Some(c) }).collect()
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    unreadable(format!("the file is not a readable xlsx workbook: {cause}"))
}

fn too_large(limit: usize) -> Error {
    unreadable(format!("the workbook unpacks to more than {limit} bytes (limits.import_bytes)"))
}

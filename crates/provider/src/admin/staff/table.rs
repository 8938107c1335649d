//! The rows of a file, whatever its format. They can be gone through more than once, so none need be kept.

use super::columns::Headings;
use super::delimited::Delimited;
use super::encoding;
use super::notes::Notes;
use super::options::ImportOptions;
use super::raw_row::Cells;
use super::report::unreadable;
use super::workbook::Sheet;
use crate::model::Error;

/// As many as a sheet can have. A row costs memory however short it is, so the file's size is not bound enough.
const MOST_ROWS: usize = 1 << 20;

pub(super) struct Table<'a> {
    pub header: Cells,
    format: Format<'a>,
}

enum Format<'a> {
    Text(Delimited),
    Workbook(Box<Sheet<'a>>),
}

impl<'a> Table<'a> {
    pub fn open(
        file: &'a [u8],
        options: &ImportOptions,
        headings: &Headings<'_>,
        limit: usize,
        notes: &mut Notes,
    ) -> Result<Self, Error> {
        let (format, mut header) = match file {
            _ if file.len() > limit => {
                return Err(unreadable(format!("the file is larger than {limit} bytes (limits.import_bytes)")));
            }
            [b'P', b'K', 3, 4, ..] => {
                let (sheet, header) = Sheet::open(file, options.sheet.as_deref(), headings, limit)?;
                (Format::Workbook(sheet.into()), header)
            }
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                return Err(unreadable("the workbook is an old .xls or has a password; save it as plain xlsx or CSV"));
            }
            _ => {
                let text = encoding::decode(file, options.encoding.as_deref(), notes)?;
                let (text, header) = Delimited::open(&text, headings)?;
                (Format::Text(text), header)
            }
        };
        if let Some(cause) = header.fault {
            return Err(unreadable(format!("line {}: {cause}", header.line)));
        }
        header.clean();
        Ok(Self { header, format })
    }

    /// Hands over each row below the header that is not empty, with its cells cleaned.
    pub fn each_row(&mut self, mut take: impl FnMut(Cells)) -> Result<(), Error> {
        let (header, mut count) = (&self.header, 0);
        let mut take = |mut row: Cells| {
            row.clean();
            // Reports repeat the header on each page.
            let is_header = row.line <= header.line || (row.cells.len() > 1 && row.cells == header.cells);
            if is_header || row.filled().next().is_none() {
                return Ok(());
            }
            count += 1;
            if count > MOST_ROWS {
                return Err(unreadable(format!("the file has more than {MOST_ROWS} rows")));
            }
            take(row);
            Ok(())
        };
        match &mut self.format {
            Format::Text(text) => text.rows().try_for_each(|row| take(row?)),
            Format::Workbook(sheet) => sheet.each_row(take),
        }
    }
}

//! A row as the reader of any file format hands it over, and the limits that those readers share.

use super::cells;

pub(super) const MOST_COLUMNS: usize = 512;
pub(super) const ROWS_ABOVE_HEADER: usize = 30;

/// A row as the file has it.
pub(super) struct Cells {
    pub line: usize,
    pub cells: Vec<String>,
    pub fault: Option<String>,
    /// Whether the format leaves out empty cells at the end of a row.
    pub may_be_short: bool,
}

impl Cells {
    pub fn cell(&self, at: usize) -> &str {
        self.cells.get(at).map_or("", String::as_str)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    pub fn is_bare(&self) -> bool {
        self.filled().nth(1).is_none()
    }

    pub fn clean(&mut self) {
        self.cells.iter_mut().for_each(|cell| *cell = cells::cleaned(cell));
    }
}

//! Tells users' rows from whatever else a tool writes among them, and from rows that are out of shape.

use infocard_protocol::xml::quoted;

use super::raw_row::Cells;
use super::vocabulary::{COUNTED, ENTRY_NAME, EXAMPLE_LABELS, FOOTER_LABELS, NOT_PEOPLE, OBJECT_CLASS, TOTALS};
use super::words::folded;
use super::{cells, export};

/// What wrote the file, as far as its header shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    /// `user export`, whose every cell means just what it says.
    Export,
    /// Such as csvde.
    Directory,
    Other,
}

pub(super) enum RowKind {
    User,
    /// A rule, or a tool's closing line.
    Decoration,
    /// A tool's count of the rows above it.
    Count(usize),
    /// What it is instead, for a note.
    NotAPerson(&'static str),
    Bad(String),
}

pub(super) struct Layout {
    pub source: Source,
    /// The header's cells, and those up to its last heading.
    width: usize,
    named: usize,
    class_at: Option<usize>,
}

impl Layout {
    pub fn new(header: &[String]) -> Self {
        let source = match header {
            _ if export::is_header(header) => Source::Export,
            _ if header.iter().any(|heading| ENTRY_NAME.has(&folded(heading))) => Source::Directory,
            _ => Source::Other,
        };
        Self {
            source,
            width: header.len(),
            named: header.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1),
            class_at: header.iter().position(|heading| OBJECT_CLASS.has(&folded(heading))),
        }
    }

    pub fn kind(&self, row: &Cells) -> RowKind {
        if let Some(cause) = &row.fault {
            return RowKind::Bad(cause.clone());
        }

        if row.filled().all(is_rule) {
            return RowKind::Decoration;
        }
        let first = row.filled().next().unwrap_or_default();
        if let Some(footer) = row.is_bare().then(|| footer(first)).flatten() {
            return footer;
        }
        if self.source != Source::Export && label(first).is_some_and(|label| EXAMPLE_LABELS.has(&label)) {
            return RowKind::NotAPerson("a template's example");
        }
        if let Some(cause) = self.misshapen(row, first) {
            return RowKind::Bad(cause);
        }
        let classes = self.class_at.map(|at| cells::split_list(row.cell(at))).unwrap_or_default();
        if classes.iter().any(|class| NOT_PEOPLE.has(&folded(class))) {
            return RowKind::NotAPerson("a group, a computer or another object that is no user");
        }
        RowKind::User
    }

    /// Cells that have slipped into other columns would give people one another's values.
    fn misshapen(&self, row: &Cells, first: &str) -> Option<String> {
        let (length, width, named) = (row.cells.len(), self.width, self.named);
        let is_number = |cell: &str| cell.chars().all(|c| c.is_ascii_digit() || ",. ".contains(c));
        let is_total = row.filled().skip(1).all(is_number) && TOTALS.has(&folded(first));
        let is_remark = row.is_bare() && first.contains([' ', ':', '#']);
        if named > 1 && (is_total || is_remark) {
            return Some(format!("{} looks like a total or a remark, not a user; remove the row", quoted(first)));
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

pub(super) fn is_rule(cell: &str) -> bool {
    !cell.is_empty() && cell.chars().all(|c| "-=_+|:─┼ \t".contains(c))
}

/// Such as "(3 rows affected)", "3 rows selected." and "Completion time: …".
fn footer(text: &str) -> Option<RowKind> {
    if label(text).is_some_and(|label| FOOTER_LABELS.has(&label)) {
        return Some(RowKind::Decoration);
    }
    let (number, rest) = text.trim_start_matches('(').split_once(char::is_whitespace)?;
    let count = number.parse().ok()?;
    let counted = rest.trim_start().split(|c: char| !c.is_alphabetic()).next()?;
    COUNTED.has(&folded(counted)).then_some(RowKind::Count(count))
}

fn label(text: &str) -> Option<String> {
    text.split_once(": ").map(|(label, _)| folded(label))
}

//! Staff lists: users from and to CSV, TSV and xlsx.
//!
//! A file is read and checked whole before the write lock is taken, and then stored in one transaction.

mod cells;
mod clues;
mod codes;
mod columns;
mod dates;
mod delimited;
mod doubts;
mod encoding;
mod export;
mod heading;
mod import;
mod layout;
mod list;
mod notes;
mod options;
mod report;
mod row;
mod status;
mod survey;
mod table;
mod values;
mod vocabulary;
mod words;
mod workbook;

pub use self::cells::{BYTE_ORDER_MARK, csv_line};
pub use self::dates::DateOrder;
pub use self::import::{Progress, StaffLists, check_list};
pub use self::options::ImportOptions;
pub use self::report::{ColumnUse, ImportReport, RowProblem};

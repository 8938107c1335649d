//! Staff lists: users from and to CSV, TSV and xlsx.
//!
//! A file is read and checked whole before the write lock is taken, and then stored in one transaction.

mod cells;
mod clues;
mod codes;
mod column_dates;
mod columns;
mod date_order;
mod dates;
mod delimited;
mod doubts;
mod encoding;
mod export;
mod heading;
mod import;
mod layout;
mod list;
mod meanings;
mod notes;
mod options;
mod raw_row;
mod report;
mod row;
mod status;
mod status_words;
mod survey;
mod table;
mod values;
mod vocabulary;
mod words;
mod workbook;

pub use self::cells::{BYTE_ORDER_MARK, csv_line};
pub use self::date_order::DateOrder;
pub use self::import::{Progress, StaffLists, check_list};
pub use self::options::ImportOptions;
pub use self::report::{ColumnUse, ImportReport, RowProblem};

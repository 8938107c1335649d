//! What an administrator can tell the import about a file.

use super::date_order::DateOrder;

#[derive(Clone, Debug, Default)]
pub struct ImportOptions {
    /// Check and count, but change nothing.
    pub dry_run: bool,
    /// How to read 01/02/1990.
    pub date_order: Option<DateOrder>,
    /// The code page of a file that is not in Unicode, such as `windows-1250`.
    pub encoding: Option<String>,
    /// The sheet of a workbook that has several staff lists.
    pub sheet: Option<String>,
    /// Headings with what they hold: a claim, `username`, `groups`, `status`, `enabled`, `disabled`,
    /// `userAccountControl` or `ignore`.
    pub columns: Vec<(String, String)>,
    /// The id of the user who imports, and whom the file therefore must not disable.
    pub importer: Option<String>,
}

//! The text of one cell, on its way to a spreadsheet and back.

use unicode_normalization::UnicodeNormalization;

use super::vocabulary::NO_VALUE;

/// Start a download with it, or Excel reads UTF-8 as the local code page.
pub const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// A spreadsheet that expects another delimiter starts a new cell after these, whatever the quotes say.
const BREAKS: [char; 4] = [';', '\t', '\n', '\r'];
const LIST_SEPARATORS: [char; 4] = [';', ',', '|', '\n'];

/// One line of CSV, with its line end. An apostrophe goes before whatever a spreadsheet would run as a formula.
pub fn csv_line(cells: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let written = |cell: &str| {
        let cell: String =
            cell.split_inclusive(BREAKS).flat_map(|part| [if needs_guard(part) { "'" } else { "" }, part]).collect();
        if cell.contains(BREAKS) || cell.contains([',', '"']) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell
        }
    };
    cells.into_iter().map(|cell| written(cell.as_ref())).collect::<Vec<_>>().join(",") + "\r\n"
}

/// Also true of text that reading would take for guarded, so that reading undoes exactly what writing did.
fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    let is_number = !bare.is_empty() && bare.bytes().all(|byte| byte.is_ascii_digit());
    bare.trim_start_matches(|c: char| c.is_whitespace() || c == '"')
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || NO_VALUE.contains(&bare)
        || (is_number && bare.len() < text.len())
}

/// What a cell says: without the space round it, and without the guards `'007` and `="007"`.
pub(super) fn cleaned(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}'));
    let cell = if NO_VALUE.contains(&cell) { "" } else { cell };
    let cell = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
    let parts = cell.split_inclusive(BREAKS);
    composed(parts.map(|part| part.strip_prefix('\'').filter(|_| needs_guard(part)).unwrap_or(part)).collect())
}

pub(super) fn composed(text: String) -> String {
    if text.is_ascii() { text } else { text.nfc().collect() }
}

/// Several items in one cell.
pub(super) fn join_list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let escaped = |item: &str| -> String {
        item.chars().flat_map(|c| is_escaped(c).then_some('\\').into_iter().chain([c])).collect()
    };
    items.into_iter().map(|item| escaped(item.as_ref())).collect::<Vec<_>>().join(";")
}

pub(super) fn split_list(cell: &str) -> Vec<String> {
    let (mut items, mut item, mut characters) = (Vec::new(), String::new(), cell.chars().peekable());
    while let Some(c) = characters.next() {
        match c {
            '\\' => item.push(characters.next_if(|next| is_escaped(*next)).unwrap_or(c)),
            _ if LIST_SEPARATORS.contains(&c) => items.push(std::mem::take(&mut item)),
            _ => item.push(c),
        }
    }
    items.iter().chain([&item]).map(|item| item.trim().to_owned()).filter(|item| !item.is_empty()).collect()
}

/// Leaves commas and escapes as they are, for items that may be distinguished names.
pub(super) fn split_but_for_commas(cell: &str) -> impl Iterator<Item = &str> {
    let mut escaping = false;
    cell.split(move |c| {
        let splits = !escaping && c != ',' && LIST_SEPARATORS.contains(&c);
        escaping = !escaping && c == '\\';
        splits
    })
}

fn is_escaped(c: char) -> bool {
    c == '\\' || LIST_SEPARATORS.contains(&c)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cell_starts_a_formula_under_any_delimiter() {
        let line = csv_line(["=1+1", "+49 30", "-2", "@SUM(A1)", " =1", "a;=1", "a\n=1", "O'Neil", "a,\"b\""]);
        assert_eq!(line, "'=1+1,'+49 30,'-2,'@SUM(A1),' =1,\"a;'=1\",\"a\n'=1\",O'Neil,\"a,\"\"b\"\"\"\r\n");
    }

    proptest::proptest! {
        #[test]
        fn reading_undoes_writing(text in "[-'=+\"a0,;][-'=+\"a0,; \t\n]{0,8}[-'=+\"a0,;]") {
            let line = csv_line([&text]);
            let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(line.as_bytes());
            assert_eq!(cleaned(&reader.records().next().unwrap().unwrap()[0]), text);
        }

        #[test]
        fn a_list_keeps_its_items(items in proptest::collection::vec(r"[a;,|\\]{1,4}", 0..4)) {
            assert_eq!(split_list(&join_list(&items)), items);
        }
    }
}

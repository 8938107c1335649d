//! From the bytes of a text file to its characters.

use std::borrow::Cow;

use encoding_rs::{Encoding, WINDOWS_1252};
use infocard_protocol::xml::{decode_unicode, quoted};
use oem_cp::code_table::{DECODING_TABLE_CP_MAP, DECODING_TABLE_CP850};
use oem_cp::code_table_type::TableType;

use super::notes::Notes;
use super::report::unreadable;
use super::words::folded;
use crate::model::Error;

const NUMBER_PREFIXES: [&str; 7] = ["", "cp", "ibm", "oem", "dos", "msdos", "windows"];
/// The code pages whose name on the web does not hold Microsoft's number.
const NUMBERED: [(u16, &str); 6] =
    [(932, "shift_jis"), (936, "gbk"), (949, "euc-kr"), (950, "big5"), (10000, "macintosh"), (65001, "utf-8")];

/// Gives the text with `\n` for every line end. What had to be assumed goes into `notes`.
pub(super) fn decode(file: &[u8], label: Option<&str>, notes: &mut Notes) -> Result<String, Error> {
    let named = label.map(CodePage::named).transpose()?;
    let text = match (decode_unicode(file), named) {
        (Some(text), _) => text,
        (None, _) if Encoding::for_bom(file).is_some() => {
            return Err(unreadable("the file is marked as Unicode, but is damaged or cut short"));
        }
        (None, Some(page)) => page.decode(file).ok_or_else(|| {
            Error::invalid(format!("the file is not in {}", label.unwrap_or_default().trim())).field("encoding")
        })?,
        (None, None) => western(file, notes)?,
    };
    if text.contains('\0') {
        return Err(unreadable("the file is not CSV or TSV in UTF-8, UTF-16 or a code page, nor an xlsx workbook"));
    }
    // DOS programs end a file with Ctrl-Z.
    Ok(text.trim_end_matches('\u{1A}').replace("\r\n", "\n").replace('\r', "\n"))
}

enum CodePage {
    Web(&'static Encoding),
    Dos(&'static TableType),
}

impl CodePage {
    /// By its name on the web, or by Microsoft's number with any of the usual prefixes.
    fn named(label: &str) -> Result<Self, Error> {
        let web = |label: &str| Encoding::for_label_no_replacement(label.as_bytes()).map(Self::Web);
        let by_number = || {
            let key = folded(label);
            let number = NUMBER_PREFIXES.iter().find_map(|prefix| key.strip_prefix(prefix)?.parse::<u16>().ok())?;
            let alias = NUMBERED.iter().find(|(one, _)| *one == number).and_then(|(_, name)| web(name));
            alias
                .or_else(|| web(&format!("windows-{number}")))
                .or_else(|| DECODING_TABLE_CP_MAP.get(&number).map(Self::Dos))
        };
        web(label).or_else(|| web(&format!("windows-{label}"))).or_else(by_number).ok_or_else(|| {
            let cause =
                format!("the encoding {} is unknown; name one such as windows-1250, cp850 or shift_jis", quoted(label));
            Error::invalid(cause).field("encoding")
        })
    }

    fn decode<'a>(&self, file: &'a [u8]) -> Option<Cow<'a, str>> {
        match self {
            Self::Web(encoding) => encoding.decode_without_bom_handling_and_without_replacement(file),
            Self::Dos(table) => table.decode_string_checked(file).map(Cow::Owned),
        }
    }
}

/// A file does not say which code page it is in. Windows-1252 is taken only if every word looks right in it.
fn western<'a>(file: &'a [u8], notes: &mut Notes) -> Result<Cow<'a, str>, Error> {
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(file);
    if text.contains('\0') {
        return Ok(text);
    }
    let words = || {
        let lines = text.lines().zip(1..).filter(|(line, _)| !line.is_ascii());
        lines
            .flat_map(|(line, at)| line.split([',', ';', '\t', '"', ' ', '\r']).map(move |word| (word, at)))
            .filter(|(word, _)| !word.is_ascii())
    };
    if let Some((word, line)) = words().find(|(word, _)| !looks_western(word)) {
        let in_dos = oem_cp::decode_string_complete_table(&WINDOWS_1252.encode(word).0, &DECODING_TABLE_CP850);
        let in_dos = looks_western(&in_dos).then(|| format!(" (in cp850, of DOS, it is {})", quoted(&in_dos)));
        let cause = format!(
            "the file is not in UTF-8 or UTF-16, and in Windows-1252 line {line} would hold {}{}; \
             name its encoding, such as windows-1250, or save it as CSV UTF-8",
            quoted(word),
            in_dos.unwrap_or_default()
        );
        return Err(Error::invalid(cause).field("encoding"));
    }
    if let Some((word, line)) = words().next() {
        let word = quoted(word);
        notes.add(format!("The file was read as Windows-1252. If {word} in line {line} is wrong, name its encoding."));
    }
    Ok(text)
}

/// False for what the letters of other code pages, of DOS and of UTF-8 usually turn into.
fn looks_western(word: &str) -> bool {
    let letters: Vec<char> = word.chars().collect();
    let is_usual = |c: &char| {
        c.is_ascii() || "\u{A0}’–—°ºª´œ".contains(*c) || (('À'..='ÿ').contains(c) && !"ÐðÝýÞþ×÷".contains(*c))
    };
    let has_run = letters.windows(3).any(|run| run.iter().all(|c| !c.is_ascii() && c.is_alphabetic()));
    let is_odd_pair = |pair: &[char]| match *pair {
        ['ø', 'á' | 'í'] | ['è', 'e' | 'k' | 'á' | 'í'] | ['ì', 'a'..='z'] | ['ñ', 's' | 'c'] | ['i', 'æ'] => {
            true
        }
        ['Ã' | 'Â', next] => !next.is_ascii(),
        [before, next] => before.is_lowercase() && next.is_uppercase() && !next.is_ascii(),
        _ => false,
    };
    let is_sign = letters.len() == 1 || !letters.iter().any(|c| c.is_alphabetic());
    is_sign || (letters.iter().all(is_usual) && !has_run && !letters.windows(2).any(is_odd_pair))
}

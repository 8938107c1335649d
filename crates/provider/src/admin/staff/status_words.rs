//! What one cell says about a status, whatever column it is in.

use super::meanings::Word;
use super::vocabulary::{ACTIVE_LETTER, DISABLING_LETTERS, STATUS_WORDS};
use super::words::{folded, look_up};

/// A longer cell is no status word.
const MOST_BYTES: usize = 80;
/// What parts a word from its code or reason. A hyphen does so only with spaces round it.
const SEPARATORS: [char; 7] = ['(', ')', '/', ',', ';', ':', '–'];

/// Also reads a word with a code or a reason beside it, such as "T - Terminated" or "Active (On Leave)".
pub(super) fn word(cell: &str) -> Option<Word> {
    match cell {
        "1" | "1.0" => return Some(Word::Yes),
        "0" | "0.0" => return Some(Word::No),
        _ if cell.len() > MOST_BYTES
            || cell.contains(['?', '@', '!', '❌', '✗', '✘'])
            || !cell.contains(char::is_alphabetic) =>
        {
            return None;
        }
        _ => {}
    }
    look_up(&STATUS_WORDS, &folded(cell)).or_else(|| {
        if !cell.contains(SEPARATORS) && !cell.contains(" - ") {
            return None;
        }
        let parts = cell.split(SEPARATORS).flat_map(|part| part.split(" - ")).map(folded);
        let words: Vec<_> = parts.filter(|key| key.len() > 1).map(|key| look_up(&STATUS_WORDS, &key)).collect();
        if words.contains(&Some(Word::Disabled)) {
            return Some(Word::Disabled);
        }
        let is_active = !words.is_empty() && words.iter().all(|word| matches!(word, Some(Word::Active | Word::InPost)));
        is_active.then_some(Word::InPost)
    })
}

pub(super) fn is_initial(code: &str) -> bool {
    code == ACTIVE_LETTER || DISABLING_LETTERS.contains(&code)
}

#[cfg(test)]
mod tests {
    use super::super::vocabulary::STATUS_HEADINGS;
    use super::super::words::Terms;
    use super::*;

    /// Folding drops accents and spaces, so a word of one language can become its opposite in another.
    #[test]
    fn no_word_and_no_heading_has_two_meanings() {
        fn check<T: Copy + PartialEq + std::fmt::Debug>(table: &[(T, Terms)]) {
            for (meaning, key) in table.iter().flat_map(|(meaning, terms)| terms.iter().map(move |key| (meaning, key)))
            {
                assert!(!key.is_empty());
                assert_eq!(look_up(table, key), Some(*meaning), "{key}");
            }
        }
        check(&STATUS_WORDS);
        check(&STATUS_HEADINGS);
    }
}

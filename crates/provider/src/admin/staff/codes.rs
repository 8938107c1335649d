//! Codes such as T and -1, whose meaning depends on the others in their column.
//!
//! T is true beside F and terminated beside A. Beside Y it may be no, as in Indonesian, and is not understood.

use super::heading::Heading;
use super::meanings::{Signal, Word};
use super::status_words::{self, is_initial};
use super::survey::Contents;
use super::vocabulary::{ACTIVE_LETTER, CODES_BY_HEADING, PAIRED_YES};

/// What one column's codes mean, where that differs from what they mean alone. None is for not understood.
#[derive(Default)]
pub(super) struct Codes(Vec<(String, Option<Word>)>);

impl Codes {
    pub fn of(signal: Signal, heading: &Heading, contents: &Contents) -> Self {
        let has = |code: &str| contents.codes.contains(code);
        let is_yes_letter = |code: &str| {
            code.len() == 1 && code != "1" && matches!(status_words::word(code), Some(Word::Yes | Word::ShortYes))
        };
        let are_initials = has(ACTIVE_LETTER) || contents.active_words > 0;
        let takes_initials = matches!(signal, Signal::Words | Signal::Unclear | Signal::Enabled | Signal::Ticked)
            && are_initials
            && contents.codes.iter().all(|code| is_initial(code));
        let meaning = |code: &str| {
            let by_heading =
                CODES_BY_HEADING.iter().find(|(one, _, headings)| *one == code && heading.is_among(headings));
            let is_paired = PAIRED_YES.iter().any(|(yes, no)| *yes == code && has(no) && contents.codes.len() == 2);
            let has_rival = are_initials || contents.codes.iter().any(|other| other != code && is_yes_letter(other));
            match (by_heading, status_words::word(code)) {
                _ if takes_initials => Some(if code == ACTIVE_LETTER { Word::Active } else { Word::Disabled }),
                (Some((_, word, _)), _) => *word,
                _ if is_paired => Some(Word::ShortYes),
                (_, Some(Word::ShortYes)) if code.len() == 1 && has_rival => None,
                (_, word) => word,
            }
        };
        let meanings = contents.codes.iter().map(|code| (code.clone(), meaning(code)));
        Self(meanings.filter(|(code, word)| *word != status_words::word(code)).collect())
    }

    pub fn word(&self, cell: &str) -> Option<Word> {
        let own = self.0.iter().find(|(code, _)| code.eq_ignore_ascii_case(cell));
        own.map_or_else(|| status_words::word(cell), |(_, word)| *word)
    }

    /// Such as "A as active, T as disabled". Empty if the column has no initials.
    pub fn initials(&self) -> String {
        let reading = |(code, word): &(String, Option<Word>)| match word {
            Some(Word::Active) => Some(format!("{} as active", code.to_uppercase())),
            Some(Word::Disabled) => Some(format!("{} as disabled", code.to_uppercase())),
            _ => None,
        };
        self.0.iter().filter_map(reading).collect::<Vec<_>>().join(", ")
    }
}

//! Compares text with the vocabulary, whatever its case, accents, spaces and punctuation.

use std::collections::HashMap;
use std::sync::OnceLock;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Words or phrases with commas between them. They are looked up by their [`folded`] form.
pub(super) struct Terms {
    list: &'static str,
    positions: OnceLock<HashMap<String, usize>>,
}

impl Terms {
    pub const fn new(list: &'static str) -> Self {
        Self { list, positions: OnceLock::new() }
    }

    pub fn position(&self, key: &str) -> Option<usize> {
        self.positions().get(key).copied()
    }

    pub fn has(&self, key: &str) -> bool {
        self.positions().contains_key(key)
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.positions().keys().map(String::as_str)
    }

    fn positions(&self) -> &HashMap<String, usize> {
        self.positions.get_or_init(|| {
            let mut positions = HashMap::new();
            for (position, term) in self.list.split(',').enumerate() {
                positions.entry(folded(term)).or_insert(position);
            }
            positions
        })
    }
}

/// The meaning of the first entry that has the key.
pub(super) fn look_up<T: Copy>(table: &[(T, Terms)], key: &str) -> Option<T> {
    table.iter().find(|(_, terms)| terms.has(key)).map(|(meaning, _)| *meaning)
}

/// Without case, accents, spaces and punctuation.
pub(super) fn folded(text: &str) -> String {
    if text.is_ascii() {
        return text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect();
    }
    text.nfkd().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn without_accents(text: &str) -> impl Iterator<Item = char> {
    text.nfkd().filter(|c| !is_combining_mark(*c))
}

/// Each word, folded. A capital after a small letter starts a word, as in `IsLocked`.
pub(super) fn words(text: &str) -> Vec<String> {
    let letters: Vec<char> = without_accents(text).collect();
    let runs = letters.split(|c| !c.is_alphanumeric());
    let words = runs.flat_map(|run| run.chunk_by(|one, next| !(one.is_lowercase() && next.is_uppercase())));
    words.map(|word| word.iter().flat_map(|c| c.to_lowercase()).collect()).collect()
}

/// The words that remain when each of the terms, which may span up to four words, is taken out.
pub(super) fn without(mut words: &[String], is_term: impl Fn(&str) -> bool) -> Vec<String> {
    let mut kept = Vec::new();
    while let Some((first, others)) = words.split_first() {
        let mut splits = (1..=4).rev().filter_map(|length| words.split_at_checked(length));
        words = match splits.find(|(run, _)| is_term(&run.concat())) {
            Some((_, rest)) => rest,
            None => {
                kept.push(first.clone());
                others
            }
        };
    }
    kept
}

/// The words joined, starting from each in turn, so that "Phone (Home)" also gives `homephone`.
pub(super) fn rotations(words: &[String]) -> impl Iterator<Item = String> {
    (0..words.len()).map(|start| words.iter().cycle().skip(start).take(words.len()).map(String::as_str).collect())
}

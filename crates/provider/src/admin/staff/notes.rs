//! What an import tells the user without stopping: what it assumed, passed over or found doubtful.

use std::collections::BTreeMap;

/// Users or lines that one note lists. It counts the rest.
const MOST_LISTED: usize = 100;

#[derive(Default)]
pub(super) struct Notes {
    sentences: Vec<String>,
    /// By the words that lead into them: the first items, and how many there are in all.
    lists: BTreeMap<String, (Vec<String>, usize)>,
}

impl Notes {
    /// A sentence that was added before is not repeated.
    pub fn add(&mut self, sentence: String) {
        if !self.sentences.contains(&sentence) {
            self.sentences.push(sentence);
        }
    }

    /// Adds a user or a line to the note that starts with `lead`.
    pub fn list(&mut self, lead: impl Into<String>, item: impl ToString) {
        let (items, count) = self.lists.entry(lead.into()).or_default();
        *count += 1;
        if items.len() < MOST_LISTED {
            items.push(item.to_string());
        }
    }

    pub fn into_sentences(self) -> impl Iterator<Item = String> {
        let lists = self.lists.into_iter().map(|(lead, (items, count))| match count - items.len() {
            0 => format!("{lead}: {}.", items.join(", ")),
            more => format!("{lead}: {} and {more} more.", items.join(", ")),
        });
        self.sentences.into_iter().chain(lists)
    }
}

//! What one heading usually means, with or without the decorations that a system gives it.

use super::DateOrder;
use super::status::{Signal, Word};
use super::vocabulary::{
    DATE_FILLERS, DATE_ORDERS, DECORATIONS, DISABLING_STEMS, DISABLING_WORDS, HEADINGS, NEGATIONS, OWNERS,
    STATUS_FILLERS, STATUS_HEADINGS, STATUS_STEMS, STATUS_WORDS, UNRELATED,
};
use super::words::{Terms, folded, look_up, rotations, without, words};

/// Each step away from a listed heading ranks below everything that the step before can find.
const STEP: usize = 1000;
/// A longer text is not searched for a heading within it.
const MOST_BYTES: usize = 200;

pub(super) struct Heading {
    /// The whole of it, folded.
    pub key: String,
    /// Its words, without the decorations and the attribute.
    label: Vec<String>,
    /// The name in square brackets of "First name [givenName]", folded.
    attribute: Option<String>,
    pub date_order: Option<DateOrder>,
}

impl Heading {
    pub fn new(text: &str) -> Self {
        if text.len() > MOST_BYTES {
            return Self { key: folded(text), label: Vec::new(), attribute: None, date_order: None };
        }
        let is_attribute = |name: &str| {
            let key = folded(name);
            (name.starts_with(char::is_lowercase) || !text.contains(char::is_lowercase))
                && (listed(&key).is_some() || look_up(&STATUS_HEADINGS, &key).is_some())
        };
        let bracketed = text.split_once('[').and_then(|(before, rest)| Some((before, rest.split_once(']')?)));
        let (label, attribute) = match bracketed.filter(|(before, (name, _))| !before.is_empty() && is_attribute(name))
        {
            Some((before, (name, after))) => (words(&format!("{before} {after}")), Some(folded(name))),
            None => (words(text), None),
        };

        let label = without(&label, |run| DECORATIONS.has(run) || look_up(&DATE_ORDERS, run).is_some());
        let key = folded(text);
        let stated = DATE_ORDERS.iter().find(|(_, patterns)| patterns.iter().any(|pattern| key.contains(pattern)));
        Self { date_order: stated.map(|(order, _)| *order), key, label, attribute }
    }

    /// Whether a caller who gives this folded text means this heading.
    pub fn is_called(&self, key: &str) -> bool {
        self.key == key || (!self.label.is_empty() && self.label.concat() == key)
    }

    pub fn is_among(&self, terms: &Terms) -> bool {
        terms.has(&self.key) || terms.has(&self.label.concat())
    }

    /// Its rank, from 1, and the name of what it holds.
    pub fn usual(&self) -> Option<(usize, &'static str)> {
        // "Employee Group" is no list of groups, and "Employee Name" no user name.
        let is_claim = |(_, name): &(usize, &str)| !["username", "groups", "verified"].contains(name);
        let by_words = |words: &[String]| rotations(words).find_map(|key| listed(&key));
        let steps: [&dyn Fn() -> _; 4] =
            [&|| listed(&self.key), &|| self.attribute.as_deref().and_then(listed), &|| by_words(&self.label), &|| {
                by_words(&without(&self.label, |run| OWNERS.has(run))).filter(is_claim)
            }];
        steps.iter().zip(0..).find_map(|(find, step)| find().map(|(rank, name)| (step * STEP + rank, name)))
    }

    /// How to read the column, if this is a heading of a status.
    pub fn signal(&self) -> Option<Signal> {
        let listed = look_up(&STATUS_HEADINGS, &self.key).or_else(|| listed_signal(&self.label));
        listed.or_else(|| self.composed_signal()).or_else(|| {
            // Entra's template has "Block sign in [accountEnabled]", so the attribute does not say what yes means.
            let signal = look_up(&STATUS_HEADINGS, self.attribute.as_deref()?)?;
            Some(match signal {
                Signal::Enabled if self.sounds_disabling() => Signal::Disabled,
                Signal::Enabled => Signal::Unclear,
                other => other,
            })
        })
    }

    /// How to read the column when the caller says that it holds the status.
    pub fn signal_when_named(&self) -> Signal {
        match self.signal() {
            Some(Signal::PerhapsWords | Signal::Start) => Signal::Words,
            Some(Signal::Lockout) => Signal::Disabled,
            Some(signal) => signal,
            None if self.sounds_disabling() => Signal::Disabled,
            None => Signal::Words,
        }
    }

    pub fn is_unrelated_to_status(&self) -> bool {
        self.label.iter().any(|word| UNRELATED.has(word))
    }

    pub fn sounds_like_status(&self) -> bool {
        self.signal().is_some_and(|signal| signal != Signal::Start)
            || self.has_disabling_word()
            || self.has(&STATUS_STEMS)
    }

    /// A listed heading among other words, as in "Is account locked", "Not active" and "Deleted at".
    fn composed_signal(&self) -> Option<Signal> {
        let core = without(&self.label, |run| STATUS_FILLERS.has(run) || OWNERS.has(run));
        let apart_from = |terms: &Terms| listed_signal(&without(&core, |run| terms.has(run)));
        match (listed_signal(&core), apart_from(&NEGATIONS), apart_from(&DATE_FILLERS)) {
            // "Login Status" may as well say how the last attempt went.
            (Some(Signal::Words), ..) => Some(Signal::PerhapsWords),
            (Some(signal), ..) => Some(signal),
            (_, Some(Signal::Enabled), _) => Some(Signal::Disabled),
            (_, Some(Signal::Disabled), _) => Some(Signal::Enabled),
            (.., Some(Signal::Disabled | Signal::End)) => Some(Signal::End),
            _ => None,
        }
    }

    fn sounds_disabling(&self) -> bool {
        self.has_disabling_word() != self.label.iter().any(|word| NEGATIONS.has(word))
    }

    fn has_disabling_word(&self) -> bool {
        let is_status_word = look_up(&STATUS_WORDS, &self.label.concat()) == Some(Word::Disabled);
        is_status_word || self.has(&DISABLING_STEMS) || self.label.iter().any(|word| DISABLING_WORDS.has(word))
    }

    fn has(&self, stems: &Terms) -> bool {
        let text = if self.label.is_empty() { self.key.clone() } else { self.label.concat() };
        stems.iter().any(|stem| text.contains(stem))
    }
}

fn listed(key: &str) -> Option<(usize, &'static str)> {
    HEADINGS.iter().find_map(|(name, headings)| Some((headings.position(key)? + 1, *name)))
}

fn listed_signal(words: &[String]) -> Option<Signal> {
    rotations(words).find_map(|key| look_up(&STATUS_HEADINGS, &key))
}

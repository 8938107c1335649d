//! What one heading usually means, with or without the decorations that a system gives it.

use super::date_order::DateOrder;
use super::meanings::{Signal, Word};
use super::status_words;
use super::vocabulary::{
    DATE_FILLERS, DATE_ORDERS, DECORATIONS, DISABLING_STEMS, DISABLING_WORDS, HEADINGS, NEGATIONS, OWNERS, PAUSE_ENDS,
    PAUSE_STEMS, STATUS_FILLERS, STATUS_HEADINGS, STATUS_STEMS, STATUS_WORDS, UNDOING_STEMS, UNRELATED, UNTIL,
};
use super::words::{Terms, folded, look_up, rotations, without, words};

/// Each step away from a listed heading ranks below everything that the step before can find.
const STEP: usize = 1000;
/// A longer text is not searched for a heading within it.
const MOST_BYTES: usize = 200;

#[derive(Default)]
pub(super) struct Heading {
    /// The whole of it, folded.
    pub key: String,
    /// Its words, without the decorations and the attribute.
    label: Vec<String>,
    /// Whether it names both senses, as "Active/Terminated" does.
    has_both_senses: bool,
    /// Whether it gives two names, as "Leave/End date" does.
    has_alternatives: bool,
    /// What yes means by a legend such as "(0=active)".
    legend: Option<Signal>,
    /// The name in square brackets of "First name [givenName]", folded.
    attribute: Option<String>,
    pub date_order: Option<DateOrder>,
}

impl Heading {
    pub fn new(text: &str) -> Self {
        if text.len() > MOST_BYTES {
            return Self { key: folded(text), ..Self::default() };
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

        let (has_both_senses, legend) = (has_both_senses(&label), legend(text));
        let has_alternatives = text.split('(').next().is_some_and(|name| name.contains('/') || name.contains(" or "));
        let label = without(&label, |run| DECORATIONS.has(run) || look_up(&DATE_ORDERS, run).is_some());
        let key = folded(text);
        let stated = DATE_ORDERS.iter().find(|(_, patterns)| patterns.iter().any(|pattern| key.contains(pattern)));
        Self {
            date_order: stated.map(|(order, _)| *order),
            key,
            label,
            has_both_senses,
            has_alternatives,
            legend,
            attribute,
        }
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
        self.listed_signal().or_else(|| {
            // Entra's template has "Block sign in [accountEnabled]", so the attribute does not say what yes means.
            let signal = look_up(&STATUS_HEADINGS, self.attribute.as_deref()?)?;
            Some(match signal {
                Signal::Enabled if self.guessed_signal() == Signal::Disabled => Signal::Disabled,
                Signal::Enabled => Signal::Unclear,
                other => other,
            })
        })
    }

    /// The same, if its words are all known, so that nothing is guessed.
    pub fn listed_signal(&self) -> Option<Signal> {
        let listed = look_up(&STATUS_HEADINGS, &self.key).or_else(|| listed_signal(&self.label));
        match listed.or_else(|| self.composed_signal())? {
            Signal::Words if self.has_both_senses => Some(Signal::Unclear),
            signal => Some(signal),
        }
    }

    /// How to read the column when the caller says that it holds the status.
    pub fn signal_when_named(&self) -> Signal {
        match self.signal() {
            Some(Signal::PerhapsWords) if self.has_both_senses => Signal::Unclear,
            Some(Signal::PerhapsWords | Signal::Start) => Signal::Words,
            Some(Signal::Lockout) => Signal::Disabled,
            Some(signal) => signal,
            None if self.is_end_of_pause() => Signal::Until,
            None => self.guessed_signal(),
        }
    }

    /// Such as "Locked until" and "Suspension end date".
    pub fn is_end_of_pause(&self) -> bool {
        let is_pause = |word: &String| PAUSE_STEMS.iter().any(|stem| word.starts_with(stem));
        let from_pause: Vec<_> = self.label.iter().skip_while(|word| !is_pause(word)).cloned().collect();
        let is_end = |run: &str| UNTIL.has(run) || (PAUSE_ENDS.has(run) && !self.has_alternatives);
        self.signal() == Some(Signal::Until) || without(&from_pause, is_end).len() < from_pause.len()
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
            _ if apart_from(&UNTIL) == Some(Signal::Disabled) => Some(Signal::Until),
            _ => None,
        }
    }

    /// What yes seems to mean under a heading that is not known.
    fn guessed_signal(&self) -> Signal {
        let is_negated = self.label.iter().any(|word| NEGATIONS.has(word));
        let has_code =
            |code| self.label.iter().any(|word| !NEGATIONS.has(word) && status_words::word(word) == Some(code));
        match self.legend {
            _ if self.has_both_senses || self.has(&UNDOING_STEMS) => Signal::Unclear,
            Some(signal) => signal,
            // A heading that explains only its no, as "Status (0: active)" does, may turn the usual sense round.
            None if has_code(Word::No) && !has_code(Word::Yes) => Signal::Unclear,
            None if self.has_disabling_word() != is_negated => Signal::Disabled,
            None => Signal::Words,
        }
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

pub(super) fn has_disabling_stem(text: &str) -> bool {
    words(text).iter().any(|word| DISABLING_STEMS.iter().any(|stem| word.contains(stem)))
}

/// Whether one word says active, and another disables or denies it.
fn has_both_senses(words: &[String]) -> bool {
    let (mut says_active, mut says_disabled, mut is_negated) = (false, false, false);
    for word in words {
        let meaning = look_up(&STATUS_WORDS, word);
        if meaning == Some(Word::Active) || look_up(&STATUS_HEADINGS, word) == Some(Signal::Enabled) {
            // "Current" may only lead into another word, as in "Current suspension".
            says_active |= !is_negated && !STATUS_FILLERS.has(word);
            says_disabled |= is_negated;
        } else {
            says_disabled |= meaning == Some(Word::Disabled) || DISABLING_WORDS.has(word) || has_disabling_stem(word);
            is_negated |= NEGATIONS.has(word) && (says_active || meaning != Some(Word::No));
        }
    }
    says_active && says_disabled
}

fn legend(text: &str) -> Option<Signal> {
    let (before, after) = text.split_once('=')?;
    let (code, meaning) = (status_words::word(words(before).last()?), status_words::word(&words(after).concat()));
    Some(match (code, meaning) {
        (Some(Word::Yes), Some(Word::Active)) | (Some(Word::No), Some(Word::Disabled)) => Signal::Enabled,
        (Some(Word::Yes), Some(Word::Disabled)) | (Some(Word::No), Some(Word::Active)) => Signal::Disabled,
        _ => Signal::Unclear,
    })
}

fn listed(key: &str) -> Option<(usize, &'static str)> {
    HEADINGS.iter().find_map(|(name, headings)| Some((headings.position(key)? + 1, *name)))
}

fn listed_signal(words: &[String]) -> Option<Signal> {
    rotations(words).find_map(|key| look_up(&STATUS_HEADINGS, &key))
}

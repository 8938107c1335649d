//! A first look at the whole file, for what a heading or a single cell leaves open.

use std::collections::BTreeSet;

use super::dates::{self, ShownOrders};
use super::meanings::Word;
use super::raw_row::Cells;
use super::vocabulary::{EVERYDAY_WORDS, REGIONS, TICKS};
use super::words::folded;
use super::{heading, status_words};

/// A column with more codes than this holds something else than a status.
const MOST_CODES: usize = 64;

#[derive(Default)]
pub(super) struct Survey {
    pub columns: Vec<Contents>,
    pub rows: usize,
    /// The rows with a single cell.
    pub bare_rows: usize,
}

impl Survey {
    /// `may_be_address` says for each column whether its heading is also part of an address.
    pub fn see(&mut self, row: &Cells, may_be_address: &[bool]) {
        self.rows += 1;
        self.bare_rows += usize::from(row.is_bare());
        self.columns.resize_with(self.columns.len().max(row.cells.len()), Contents::default);
        let cells = self.columns.iter_mut().zip(&row.cells).enumerate();
        for (at, (column, cell)) in cells.filter(|(_, (_, cell))| !cell.is_empty()) {
            column.see(cell, row.line);
            if may_be_address.get(at) == Some(&true) {
                column.has_region |= REGIONS.has(&folded(cell));
                column.has_disabling_stem |= heading::has_disabling_stem(cell);
            }
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Contents {
    /// The cells that are not empty.
    pub filled: usize,
    /// Those with a word such as Active or Suspended.
    status_words: usize,
    /// Of those, the ones that mean nothing else, and the ones that say active.
    plain_words: usize,
    pub active_words: usize,
    /// The cells with yes or no in any form.
    pub answers: usize,
    /// Of those, the ones that are also codes of provinces, such as NE and ON.
    two_letter_answers: usize,
    /// Whether one is surely meant so, unlike 1 or N.
    has_spelt_answer: bool,
    pub has_no: bool,
    /// Whether one is read as yes or no even among status words, unlike T.
    pub has_plain_answer: bool,
    /// The line and the text of the first cell whose word disables.
    pub first_disabling: Option<(usize, String)>,
    /// The cells of one character, and -1, in lower case.
    pub codes: BTreeSet<String>,
    /// The cells that are days, and those that are neither a day nor stand for none.
    days: usize,
    not_days: usize,
    pub orders: ShownOrders,
    /// How often each of [`TICKS`] fills a cell.
    ticks: [usize; TICKS.len()],
    pub has_region: bool,
    has_disabling_stem: bool,
}

impl Contents {
    fn see(&mut self, cell: &str, line: usize) {
        self.filled += 1;
        self.orders.see(cell);
        for (count, tick) in self.ticks.iter_mut().zip(TICKS) {
            *count += usize::from(cell.eq_ignore_ascii_case(tick));
        }
        if (cell.len() == 1 || cell == "-1") && self.codes.len() < MOST_CODES {
            self.codes.insert(cell.to_ascii_lowercase());
        }
        // Most columns hold no dates, and are spared the search once that is plain.
        if self.not_days <= self.days + 2 {
            match dates::is_day(cell) {
                Some(true) => self.days += 1,
                Some(false) => {}
                None => self.not_days += 1,
            }
        }
        match status_words::word(cell) {
            Some(word @ (Word::Active | Word::InPost | Word::Disabled)) => {
                self.status_words += 1;
                self.plain_words += usize::from(!EVERYDAY_WORDS.has(&folded(cell)));
                self.active_words += usize::from(word == Word::Active);
                if word == Word::Disabled {
                    self.first_disabling.get_or_insert_with(|| (line, cell.to_owned()));
                }
            }
            Some(word) => {
                self.answers += 1;
                self.two_letter_answers += usize::from(cell.len() == 2);
                self.has_plain_answer |= matches!(word, Word::Yes | Word::No);
                self.has_no |= matches!(word, Word::No | Word::ShortNo);
                self.has_spelt_answer |= cell.starts_with(char::is_alphabetic)
                    && (word == Word::Yes || (word == Word::No && cell.len() > 1));
            }
            None => self.answers += usize::from(cell == "-1" || TICKS.contains(&cell)),
        }
    }

    /// All alike, since an x beside check marks means no.
    pub fn has_only_ticks(&self) -> bool {
        self.filled > 0 && self.ticks.contains(&self.filled)
    }

    pub fn could_be_status(&self) -> bool {
        self.first_disabling.is_some() || self.status_words == self.filled
    }

    /// Whatever its heading is. A column in which everyone is active hides nothing.
    pub fn looks_like_status(&self) -> bool {
        match (self.first_disabling.is_some(), self.active_words > 0) {
            (true, true) => true,
            (true, false) => self.has_mostly_status_words(),
            (false, true) => self.has_mostly_status_words() && self.status_words < self.filled,
            (false, false) => false,
        }
    }

    /// Whether it has a status word, and not everyone is plainly active.
    pub fn has_telling_words(&self) -> bool {
        self.plain_words > 0 && self.active_words < self.filled
    }

    /// Whether it holds anything that no part of an address would.
    pub fn hints_at_status(&self) -> bool {
        let has_initials = self.codes.len() > 1 && self.codes.iter().all(|code| status_words::is_initial(code));
        let has_only_answers = self.answers == self.filled && self.two_letter_answers < self.filled;
        self.plain_words > 0 || self.has_disabling_stem || has_only_answers || has_initials
    }

    pub fn has_mostly_status_words(&self) -> bool {
        self.plain_words > 0 && self.status_words * 2 >= self.filled
    }

    pub fn has_mostly_answers(&self) -> bool {
        self.answers > 0 && self.answers * 2 >= self.filled
    }

    pub fn has_spelt_answers(&self) -> bool {
        self.has_spelt_answer && self.has_mostly_answers()
    }

    pub fn has_days(&self) -> bool {
        self.days > 0 && self.days >= self.not_days
    }

    /// As a column of leaving dates has.
    pub fn has_days_for_some_of(&self, rows: usize) -> bool {
        self.has_days() && self.days < rows
    }
}

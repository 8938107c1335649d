//! A first look at a whole column, for what its heading or a single cell leaves open.

use super::dates::ShownOrders;
use super::status::{self, Word};
use super::vocabulary::TICKS;

#[derive(Clone, Default)]
pub(super) struct Contents {
    /// The cells that are not empty.
    pub filled: usize,
    /// Those with a word such as Active or Suspended.
    status_words: usize,
    pub has_yes_or_no: bool,
    /// The line and the text of the first cell whose word disables.
    pub first_disabling: Option<(usize, String)>,
    pub orders: ShownOrders,
    /// How often each of [`TICKS`] fills a cell.
    ticks: [usize; TICKS.len()],
}

impl Contents {
    pub fn see(&mut self, cell: &str, line: usize) {
        if cell.is_empty() {
            return;
        }
        self.filled += 1;
        self.orders.see(cell);
        for (count, tick) in self.ticks.iter_mut().zip(TICKS) {
            *count += usize::from(cell.eq_ignore_ascii_case(tick));
        }
        match status::word(cell) {
            Some(Word::Active | Word::InPost) => self.status_words += 1,
            Some(Word::Disabled) => {
                self.status_words += 1;
                self.first_disabling.get_or_insert_with(|| (line, cell.to_owned()));
            }
            Some(Word::Yes | Word::No) => self.has_yes_or_no = true,
            _ => {}
        }
    }

    /// All alike, since an x beside check marks means no.
    pub fn has_only_ticks(&self) -> bool {
        self.filled > 0 && self.ticks.contains(&self.filled)
    }

    pub fn could_be_status(&self) -> bool {
        self.first_disabling.is_some() || self.status_words == self.filled
    }

    /// Whatever its heading is.
    pub fn looks_like_status(&self) -> bool {
        self.first_disabling.is_some() && self.has_mostly_status_words()
    }

    pub fn has_mostly_status_words(&self) -> bool {
        self.status_words > 0 && self.status_words * 2 >= self.filled
    }
}

//! Whether a result's pages are getting anywhere.

use std::hash::{DefaultHasher, Hash, Hasher};

/// A server may send an empty page for each page of rows that its filter has dropped, but not for this many rows in a row.
const MOST_DROPPED_ROWS: usize = 500_000;
const FEWEST_EMPTY_PAGES: usize = 500;
/// An index read can stand still for a moment, when the rows that its index names have just been deleted.
const MOST_EMPTY_REPEATS: usize = 200;

/// Finds a circle of paging states of any length in constant memory, by Brent's method.
pub struct Paging {
    most_empty_pages: usize,
    pages: u64,
    landmark: Option<u64>,
    repeats: usize,
    empty_pages: usize,
}

impl Paging {
    pub fn new(page_size: usize) -> Self {
        Paging {
            most_empty_pages: (MOST_DROPPED_ROWS / page_size.max(1)).max(FEWEST_EMPTY_PAGES),
            pages: 0,
            landmark: None,
            repeats: 0,
            empty_pages: 0,
        }
    }
    /// Takes a page that says more follow.
    pub fn is_endless(&mut self, rows: usize, state: &[u8]) -> bool {
        let mut hasher = DefaultHasher::new();
        state.hash(&mut hasher);
        let state = Some(hasher.finish());
        if state == self.landmark {
            self.repeats += 1;
            return rows > 0 || self.repeats >= MOST_EMPTY_REPEATS;
        }
        self.pages += 1;
        if self.pages.is_power_of_two() {
            self.landmark = state;
        }
        self.empty_pages = if rows == 0 { self.empty_pages + 1 } else { 0 };
        self.empty_pages >= self.most_empty_pages
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends(rows: usize, state: impl Fn(u32) -> u32) -> bool {
        let mut paging = Paging::new(1000);
        !(0..2000).any(|page| paging.is_endless(rows, &state(page).to_be_bytes()))
    }

    #[test]
    fn a_circle_of_states_and_a_long_run_of_empty_pages_do_not_end() {
        assert!(ends(1, |page| page));
        assert!(!ends(1, |_| 7) && !ends(1, |page| page % 300) && !ends(0, |page| page));
        assert!(!ends(0, |_| 7));
    }
}

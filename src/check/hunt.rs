//! The verdict of a hunt. Finding nothing means little if many of its runs could not do their job.

use super::baseline::Tally;
use super::status::{Conclusion, Work};
use crate::history::Ending;

/// A hunt draws odd clusters and tables on purpose, so a few of its runs may fail.
pub const MOST_INCOMPLETE_PERCENT: usize = 10;

#[derive(Clone, Copy)]
pub struct RunCounts {
    pub all: usize,
    /// Runs that did not begin, did not finish, or were INCOMPLETE. One that a signal stopped is not among them.
    pub incomplete: usize,
    /// The answers that all runs compared.
    pub checks: u64,
}

impl RunCounts {
    pub fn conclusion(self, findings: Tally) -> Conclusion {
        let falls_short = self.incomplete * 100 > self.all * MOST_INCOMPLETE_PERCENT;
        Conclusion::of(Work { findings, checks: self.checks, bare_writes: 0, falls_short }, &Ending::Finished)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn conclusion(all: usize, incomplete: usize) -> Conclusion {
        RunCounts { all, incomplete, checks: 1000 }.conclusion(Tally::default())
    }

    #[test]
    fn one_run_in_ten_may_fail() {
        assert_eq!([conclusion(1, 0), conclusion(10, 1), conclusion(200, 20)], [Conclusion::Clean; 3]);
        assert_eq!([conclusion(5, 4), conclusion(9, 1), conclusion(200, 21)], [Conclusion::Incomplete; 3]);
    }

    #[test]
    fn findings_outrank_failed_runs_and_only_checks_earn_a_clean() {
        assert_eq!(
            RunCounts { all: 5, incomplete: 4, checks: 0 }
                .conclusion(Tally { failing: 1, ..Tally::default() }),
            Conclusion::Failed
        );
        assert_eq!(
            RunCounts { all: 5, incomplete: 0, checks: 0 }.conclusion(Tally::default()),
            Conclusion::NothingChecked
        );
        assert_eq!(
            RunCounts { all: 0, incomplete: 0, checks: 0 }.conclusion(Tally::default()),
            Conclusion::NothingChecked
        );
    }
}

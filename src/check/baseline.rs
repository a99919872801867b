//! Whether a finding is new in a build, from how often it shows there and on the baseline.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A finding is new only if two builds that are alike would differ so much less than one time in so many.
const ODDS_AGAINST_CHANCE: f64 = 64.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Trials {
    pub hits: u32,
    pub tries: u32,
}

/// The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    #[strum(to_string = "new")]
    New,
    /// The baseline could not be asked.
    #[strum(to_string = "not tried on the baseline")]
    Untried,
    /// The baseline has never shown it, and the build too seldom to tell.
    #[strum(to_string = "too rare to tell")]
    Unsettled,
    #[strum(to_string = "there before")]
    Old,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Comparison {
    pub standing: Standing,
    /// What was tried, and what came of it.
    pub evidence: String,
}

impl Trials {
    pub fn add(&mut self, more: Trials) {
        self.hits += more.hits;
        self.tries += more.tries;
    }
}

impl fmt::Display for Trials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", self.hits, self.tries)
    }
}

impl Standing {
    /// `None` if more tries are needed.
    pub fn of(build: Trials, baseline: Trials) -> Option<Standing> {
        if baseline.hits > 0 {
            return Some(Standing::Old);
        }
        // Fisher's exact test: the chance that every hit falls on the build's tries.
        let share =
            |earlier| f64::from(build.tries - earlier) / f64::from(build.tries + baseline.tries - earlier);
        let chance: f64 = (0..build.hits).map(share).product();
        (chance * ODDS_AGAINST_CHANCE <= 1.0).then_some(Standing::New)
    }
}

/// Findings, by what they mean for the exit status.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// Each, without a baseline.
    pub failing: usize,
    pub untried: usize,
    /// Those that were there before, are too rare to tell, or have been accepted.
    pub listed: usize,
}

impl Tally {
    pub fn add(&mut self, standing: Option<Standing>) {
        match standing {
            None | Some(Standing::New) => self.failing += 1,
            Some(Standing::Untried) => self.untried += 1,
            Some(Standing::Old | Standing::Unsettled) => self.listed += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dice::Dice;

    fn of(hits: u32, tries: u32, baseline_hits: u32) -> Option<Standing> {
        Standing::of(Trials { hits, tries }, Trials { hits: baseline_hits, tries })
    }

    #[test]
    fn one_hit_on_the_baseline_settles_it_and_a_few_on_the_build_do_not() {
        assert_eq!([of(0, 1, 1), of(20, 20, 1)], [Some(Standing::Old); 2]);
        assert_eq!([of(4, 4, 0), of(7, 24, 0)], [Some(Standing::New); 2]);
        assert_eq!([of(0, 0, 0), of(0, 24, 0), of(3, 3, 0), of(4, 24, 0)], [None; 4]);
    }

    #[test]
    fn a_flaky_bug_of_both_builds_seldom_passes_for_new() {
        let mut dice = Dice::new(&[1]);
        let mut is_new = |rate: f64| {
            let mut trials = [Trials::default(); 2];
            let standing = (0..6).find_map(|_| {
                for own in &mut trials {
                    own.add(Trials {
                        hits: (0..4).filter(|_| dice.fraction() < rate).count() as u32,
                        tries: 4,
                    });
                }
                Standing::of(trials[0], trials[1])
            });
            standing == Some(Standing::New)
        };
        for rate in [0.05, 0.15, 0.3, 0.5, 0.8] {
            let false_alarms = (0..2000).filter(|_| is_new(rate)).count();
            assert!(false_alarms < 30, "{false_alarms} at {rate}");
        }
    }
}

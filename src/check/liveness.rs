//! Whether a run is still checking anything, and whether it has checked enough to be called clean.

use std::time::{Duration, Instant};

use super::budget::Shortfall;

/// A read with no rows shows life only this long after the last failed request.
const CALM: Duration = Duration::from_secs(5);

/// Totals since the start of the run.
#[derive(Clone, Copy, Default)]
pub struct Signs {
    /// Work that needed a replica. A coordinator answers an empty slice by itself, even with no quorum.
    pub sure: u64,
    pub reads: u64,
    pub failures: u64,
    pub writes: u64,
    pub failed_writes: u64,
}

pub struct Liveness {
    last: Signs,
    alive_at: Instant,
    /// The last sign of life or the last restart.
    quiet_since: Instant,
    failed_at: Option<Instant>,
    /// The first failed write since one was acknowledged.
    writes_fail_since: Option<Instant>,
    /// For how long after that writes kept failing while reads were checked.
    writes_alone_failed_for: Duration,
}

impl Liveness {
    pub fn new(now: Instant) -> Self {
        Liveness {
            last: Signs::default(),
            alive_at: now,
            quiet_since: now,
            failed_at: None,
            writes_fail_since: None,
            writes_alone_failed_for: Duration::ZERO,
        }
    }

    /// Returns whether these signs show life.
    pub fn observe(&mut self, signs: Signs, now: Instant) -> bool {
        let last = std::mem::replace(&mut self.last, signs);
        if signs.failures > last.failures {
            self.failed_at = Some(now);
        }
        let is_calm = self.failed_at.is_none_or(|time| now - time > CALM);
        let is_alive = signs.sure > last.sure || is_calm && signs.reads > last.reads;
        if is_alive {
            (self.alive_at, self.quiet_since) = (now, now);
        }
        if signs.writes > last.writes {
            (self.writes_fail_since, self.writes_alone_failed_for) = (None, Duration::ZERO);
        } else if signs.failed_writes > last.failed_writes {
            let since = *self.writes_fail_since.get_or_insert(now);
            self.writes_alone_failed_for = self.alive_at.saturating_duration_since(since);
        }
        is_alive
    }

    pub fn quiet_for(&self, now: Instant) -> Duration {
        now - self.quiet_since
    }

    /// Time that the run spent on something else is not a stall.
    pub fn restart(&mut self, now: Instant) {
        self.quiet_since = now;
    }

    /// Whether requests have kept failing since the last sign of life.
    pub fn has_stalled(&self) -> bool {
        self.failed_at.is_some_and(|time| time.saturating_duration_since(self.alive_at) > CALM)
    }

    fn have_writes_stalled(&self) -> bool {
        self.writes_alone_failed_for > 2 * CALM
    }

    /// Why a run was no longer checking at its end, if it was not.
    pub fn shortfall(&self, answers_at_the_end: bool, checked: u64, given_up: u64) -> Option<Shortfall> {
        let reason = if !answers_at_the_end || self.has_stalled() {
            "checking stopped and did not resume".to_owned()
        } else if self.have_writes_stalled() {
            "writes kept failing to the end, while reads were answered".to_owned()
        } else if given_up > checked {
            format!("{given_up} reads were given up, and only {checked} were checked")
        } else {
            return None;
        };
        Some(Shortfall::Trouble(reason))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_answers_among_failures_are_no_sign_of_life() {
        let start = Instant::now();
        let mut liveness = Liveness::new(start);
        let mut quiet = |second, reads, sure, failures| {
            let now = start + Duration::from_secs(second);
            liveness.observe(Signs { sure, reads, failures, ..Signs::default() }, now);
            liveness.quiet_for(now).as_secs()
        };
        assert_eq!(
            [quiet(1, 1, 0, 0), quiet(2, 2, 0, 9), quiet(3, 3, 0, 9), quiet(4, 4, 1, 20)],
            [0, 1, 2, 0]
        );
    }

    #[test]
    fn failures_with_no_life_after_them_are_a_stall_and_so_are_those_of_writes_alone() {
        let (start, mut signs) = (Instant::now(), Signs::default());
        let mut liveness = Liveness::new(start);
        let mut after = |second, change: fn(&mut Signs)| {
            change(&mut signs);
            liveness.observe(signs, start + Duration::from_secs(second));
            (liveness.has_stalled(), liveness.have_writes_stalled())
        };
        assert_eq!(after(1, |signs| signs.failed_writes += 1), (false, false));
        assert_eq!(after(9, |signs| signs.failures += 1), (true, false));
        assert_eq!(after(20, |signs| signs.sure += 1), (false, false));
        assert_eq!(after(21, |signs| signs.failed_writes += 1), (false, true));
        assert_eq!(after(22, |signs| signs.writes += 1), (false, false));
    }

    #[test]
    fn a_run_that_went_silent_or_gave_up_on_most_reads_falls_short() {
        let shortfall = |answers, given_up| Liveness::new(Instant::now()).shortfall(answers, 9, given_up);
        assert_eq!(shortfall(true, 9), None);
        assert!(shortfall(false, 0).unwrap().to_string().contains("did not resume"));
        assert!(shortfall(true, 10).unwrap().to_string().contains("given up"));
    }
}

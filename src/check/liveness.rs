//! Whether a run is still checking anything, and whether it has checked enough to be called clean.

use std::time::{Duration, Instant};

use crate::cql::Trait;

/// A read with no rows shows life only this long after the last failed request.
const CALM: Duration = Duration::from_secs(5);
/// A kind of write is taken to be stuck once this many have timed out among others that were answered.
const FEWEST_STUCK_WRITES: u64 = 3;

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

    pub fn have_writes_stalled(&self) -> bool {
        self.writes_alone_failed_for > 2 * CALM
    }
}

/// What a run has to show at its end.
pub struct Account {
    /// Whether every cluster answered a read after the last request of the run.
    pub answers_at_the_end: bool,
    pub has_stalled: bool,
    pub have_writes_stalled: bool,
    pub reads_checked: u64,
    pub reads_given_up: u64,
    /// For each kind of write, how many were acknowledged, and how many timed out while others were.
    pub writes: Vec<(Trait, u64, u64)>,
}

/// Why a run that found nothing is not clean, if it is not.
pub fn shortfall(account: &Account) -> Option<String> {
    let Account { reads_checked, reads_given_up, .. } = *account;
    if !account.answers_at_the_end || account.has_stalled {
        return Some("checking stopped and did not resume".to_owned());
    }
    if account.have_writes_stalled {
        return Some("writes kept failing to the end, while reads were answered".to_owned());
    }
    if reads_given_up > reads_checked {
        return Some(format!("{reads_given_up} reads were given up, and only {reads_checked} were checked"));
    }
    let is_stuck = |(_, acknowledged, starved): &&(Trait, u64, u64)| {
        *acknowledged == 0 && *starved >= FEWEST_STUCK_WRITES
    };
    let (kind, _, starved) = account.writes.iter().find(is_stuck)?;
    Some(format!(
        "no write with {} was ever acknowledged; {starved} timed out while others were",
        kind.name()
    ))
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
    fn a_run_that_went_silent_or_gave_up_on_most_or_never_got_a_kind_of_write_through_falls_short() {
        let sound = || Account {
            answers_at_the_end: true,
            has_stalled: false,
            have_writes_stalled: false,
            reads_checked: 9,
            reads_given_up: 9,
            writes: vec![(Trait::Insert, 1, 9)],
        };
        assert_eq!(shortfall(&sound()), None);
        assert!(
            shortfall(&Account { answers_at_the_end: false, ..sound() }).unwrap().contains("did not resume")
        );
        assert!(shortfall(&Account { reads_given_up: 10, ..sound() }).unwrap().contains("given up"));
        assert!(
            shortfall(&Account { writes: vec![(Trait::IfExists, 0, 3)], ..sound() })
                .unwrap()
                .contains("if_exists")
        );
    }
}

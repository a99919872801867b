//! What the clocks and the servers leave open in a comparison.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::dialect::Promises;

/// A TTL counts whole seconds, and the clocks of a cluster's nodes run a little apart.
const TTL_SLACK: i64 = 3;
/// Where a server dates a write, its clock and castor's are compared.
const CLOCK_SLACK: i64 = 10;
const MICROS: i64 = 1_000_000;
/// A server on this machine may read the time from a clock that is set only now and then.
const CLOCK_LAG: i64 = MICROS / 2;

/// Times are in microseconds, and lengths of time in seconds.
#[derive(Clone)]
pub struct Tolerance {
    /// The timestamps that a write can have which is dated by a clock.
    pub written: RangeInclusive<i64>,
    /// How far ahead of that the partitions are dated.
    pub lead: i64,
    /// Set if one amount was added to every logical timestamp, so that each is known exactly.
    pub base: Option<i64>,
    /// How far any TTL can have run down.
    pub age: i64,
    /// When the read began and ended, if timestamps tell when their cells were written.
    pub read: Option<RangeInclusive<i64>>,
    /// For timestamps of a script, how far the TTL of a cell with that one has run down.
    pub run_downs: Vec<(i64, RangeInclusive<i64>)>,
    /// The longest that a write has taken from its timestamp to its acknowledgement.
    pub longest_delivery: i64,
    /// How far castor may have set one node's clock from another's.
    pub skew: i64,
    /// Whether the servers chose timestamps, so that nothing but their window is known.
    pub is_dated_by_server: bool,
    /// Whether castor knows the partitioner, and so the order of a scan.
    pub knows_tokens: bool,
    /// Whether the rows of partitions that are not leased must meet the predicate.
    pub judges_others: bool,
    pub promises: Promises,
}

impl Tolerance {
    /// For a query that asks for no time, or for rows that were judged when they were read.
    pub const ANY_TIME: Tolerance = Tolerance {
        written: 0..=i64::MAX,
        lead: 0,
        base: None,
        age: 1 << 24,
        read: None,
        run_downs: Vec::new(),
        longest_delivery: 1 << 24,
        skew: 0,
        is_dated_by_server: false,
        knows_tokens: true,
        judges_others: true,
        promises: Promises::ALL,
    };

    /// For a read that has ended `now`, of cells that are at most so old.
    pub fn at(now: i64, oldest: Duration) -> Tolerance {
        let age = oldest.as_secs() as i64 + CLOCK_SLACK;
        Tolerance { written: now - age * MICROS..=now + CLOCK_SLACK * MICROS, age, ..Tolerance::ANY_TIME }
    }

    /// For a read at the end of a script, whose writes were all dated from `base`.
    pub fn of_script(now: i64, oldest: Duration, base: i64, has_transactions: bool) -> Tolerance {
        let age = oldest.as_secs() as i64 + TTL_SLACK;
        Tolerance {
            base: Some(base),
            age,
            is_dated_by_server: has_transactions,
            ..Tolerance::at(now, oldest)
        }
    }

    /// For a server that shares castor's clock, a `read`, and the span in which each timestamp was `written`.
    pub fn timed(self, read: RangeInclusive<i64>, written: &[(i64, RangeInclusive<i64>)]) -> Tolerance {
        let seconds = |span: &RangeInclusive<i64>| ((span.start() - CLOCK_LAG) / MICROS, span.end() / MICROS);
        let (first_read, last_read) = seconds(&read);
        let run_down = |(timestamp, span): &(i64, _)| {
            let (first, last) = seconds(span);
            (*timestamp, first_read - last..=last_read - first)
        };
        Tolerance { run_downs: written.iter().map(run_down).collect(), ..self }
    }

    /// How far the TTL of a cell can have run down. With its timestamp, that is known to within seconds.
    pub(super) fn run_down(&self, timestamp: Option<i64>) -> RangeInclusive<i64> {
        let window = self.run_down_by_one_clock(timestamp);
        window.start() - self.skew..=window.end() + self.skew
    }

    fn run_down_by_one_clock(&self, timestamp: Option<i64>) -> RangeInclusive<i64> {
        let known = self.run_downs.iter().filter(|own| Some(own.0) == timestamp).map(|own| own.1.clone());
        if let Some(window) = known.reduce(|a, b| *a.start().min(b.start())..=*a.end().max(b.end())) {
            return window;
        }
        let (Some(timestamp), Some(read)) = (timestamp, &self.read) else { return -1..=self.age };
        let slack = if self.is_dated_by_server { CLOCK_SLACK } else { TTL_SLACK };
        let since = |time: &i64| time.saturating_sub(timestamp) / MICROS;
        (since(read.start()) - self.longest_delivery - slack).max(-1)..=since(read.end()) + slack
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_from_after_a_wait_cannot_expire_with_one_from_before_it() {
        let span = |from: i64, to: i64| from * MICROS / 10..=to * MICROS / 10;
        let tolerance =
            Tolerance::ANY_TIME.timed(span(131, 132), &[(1, span(100, 101)), (2, span(121, 131))]);
        assert_eq!([1, 2].map(|timestamp| tolerance.run_down(Some(timestamp))), [2..=4, -1..=2]);
        assert_eq!(tolerance.run_down(Some(3)), -1..=tolerance.age);
    }
}

//! `--rate`: each thread spaces out its own share of the statements.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// A timer wakes late, so a loop may make up for this much. A longer stall is not made up for.
const CATCH_UP: Duration = Duration::from_millis(10);

pub struct Pacer {
    interval: Duration,
    next: Cell<Instant>,
}

impl Pacer {
    /// For one of so many threads that share the rate.
    pub fn new(rate: u32, threads: usize) -> Self {
        Pacer { interval: Duration::from_secs(threads as u64) / rate, next: Cell::new(Instant::now()) }
    }

    /// Books the next turn, and says how long it is until then.
    pub fn book(&self, now: Instant) -> Duration {
        let turn = self.next.get().max(now.checked_sub(CATCH_UP).unwrap_or(now));
        self.next.set(turn + self.interval);
        turn.saturating_duration_since(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_are_evenly_spaced_and_a_stall_is_not_made_up_for() {
        let (start, second) = (Instant::now(), Duration::from_secs(1));
        let pacer = Pacer { interval: second, next: Cell::new(start) };
        assert_eq!([(); 3].map(|()| pacer.book(start)), [0, 1, 2].map(|turn| second * turn));
        assert_eq!([(); 2].map(|()| pacer.book(start + 60 * second)), [Duration::ZERO, second - CATCH_UP]);
    }
}

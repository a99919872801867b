//! `--rate`: each thread spaces out its own share of the statements.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::run::config::Config;

/// A timer wakes late, so a loop may make up for this much. A longer stall is not made up for.
const CATCH_UP: Duration = Duration::from_millis(10);

pub struct Pacer {
    interval: Duration,
    next: Cell<Instant>,
}

impl Pacer {
    pub fn new(config: &Config) -> Option<Self> {
        let busy_threads = config.threads.len().min(config.mutation_loops.max(config.read_loops));
        let interval = Duration::from_secs(busy_threads as u64) / config.rate?;
        Some(Pacer { interval, next: Cell::new(Instant::now()) })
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

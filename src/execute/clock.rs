//! The run's time: the wall clock at the start, and a monotonic clock from then on.

use std::time::{Duration, Instant, SystemTime};

use crate::cql::{STEP_SPAN, TIMESTAMP_CYCLE};

const TENTH: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub struct Clock {
    start: Instant,
    start_micros: i64,
}

/// One cycle of timestamps, which one attempt at one step has to itself within its partitions.
#[derive(Clone, Copy)]
pub struct Tick(i64);

impl Tick {
    /// What to add to the step's logical timestamps to make them fall in this tick.
    pub fn base(self, step: u16) -> i64 {
        self.0 - i64::from(step) * STEP_SPAN / TIMESTAMP_CYCLE * TIMESTAMP_CYCLE
    }
}

/// Microseconds since 1970.
pub fn wall_micros() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64
}

impl Clock {
    pub fn start() -> Self {
        Clock { start: Instant::now(), start_micros: wall_micros() }
    }

    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    pub fn micros(&self) -> i64 {
        self.micros_at(Instant::now())
    }

    pub fn micros_at(&self, time: Instant) -> i64 {
        self.start_micros + time.duration_since(self.start).as_micros() as i64
    }

    pub fn tick(&self) -> Tick {
        Tick(self.micros() / TIMESTAMP_CYCLE * TIMESTAMP_CYCLE)
    }

    pub fn seconds_since(&self, tick: Tick) -> i64 {
        (self.micros() - tick.0) / 1_000_000
    }

    /// Returns once a tick is over. A round trip nearly always takes longer.
    pub fn outlast(&self, tick: Tick) {
        while self.tick().0 <= tick.0 {
            std::hint::spin_loop();
        }
    }

    /// A time from now, in the form that fits a slot.
    pub fn after(&self, wait: Duration) -> u32 {
        (self.elapsed() + wait).div_duration_f64(TENTH).ceil() as u32
    }

    pub fn until(&self, time: u32) -> Duration {
        if time == 0 { Duration::ZERO } else { (TENTH * time).saturating_sub(self.elapsed()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_rise_and_keep_their_logical_residue() {
        let (clock, mut last) = (Clock::start(), 0);
        for step in 0..100 {
            let (tick, at) = (clock.tick(), i64::from(step) * STEP_SPAN);
            let first = tick.base(step) + at;
            assert!(first > last && first % TIMESTAMP_CYCLE == at % TIMESTAMP_CYCLE);
            last = first + STEP_SPAN - 1;
            clock.outlast(tick);
        }
    }
}

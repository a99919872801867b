//! The run's time: the cluster's at the start, and a monotonic clock from then on.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime};

use crate::cluster::Cluster;
use crate::cql::{STEP_SPAN, TIMESTAMP_CYCLE};

const TENTH: Duration = Duration::from_millis(100);
/// In microseconds. A smaller difference between clocks is left as it is.
const NEGLIGIBLE: i64 = 1_000_000;
/// A slower answer says too little about a clock.
const LONGEST_READING: Duration = Duration::from_secs(1);
const READINGS: usize = 5;

/// How far the cluster under test is ahead of this machine, in microseconds.
static OFFSET: AtomicI64 = AtomicI64::new(0);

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

/// Microseconds since 1970, as the cluster under test counts them.
pub fn wall_micros() -> i64 {
    machine_micros().saturating_add(OFFSET.load(Relaxed))
}

fn machine_micros() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64
}

/// How far each node is ahead of this machine, in ascending order.
async fn offsets(cluster: &Cluster) -> Vec<i64> {
    if cluster.session.endpoint.is_local() {
        return vec![0];
    }
    for _ in 0..READINGS {
        let before = machine_micros();
        if let Ok(mut times) = tokio::time::timeout(LONGEST_READING, cluster.session.clocks()).await {
            let now = before.midpoint(machine_micros());
            times.sort_unstable();
            return times.into_iter().map(|time| time.saturating_sub(now)).collect();
        }
    }
    Vec::new()
}

/// Sets castor's clock by the first cluster's, since servers date transactions and TTLs by their own.
/// Returns how far the furthest node of any cluster is from it then.
pub async fn follow_clocks(clusters: &[Cluster]) -> Duration {
    let each = futures_util::future::join_all(clusters.iter().map(offsets)).await;
    let median = each[0].get(each[0].len() / 2).copied().unwrap_or(0);
    let offset = if median.saturating_abs() > NEGLIGIBLE { median } else { 0 };
    if offset != 0 {
        let (seconds, way) =
            (offset.unsigned_abs() as f64 / 1e6, if offset > 0 { "behind" } else { "ahead of" });
        log::warn!(
            "this machine's clock is {seconds:.1} s {way} the cluster's, so castor goes by the cluster's"
        );
    }
    OFFSET.store(offset, Relaxed);
    Duration::from_micros(each.iter().flatten().map(|own| own.abs_diff(offset)).max().unwrap_or(0))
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

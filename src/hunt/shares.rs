//! How a hunt divides its time: among workloads and clusters, and among the values of each server setting.

use super::record::{ClusterShape, RunRecord};
use crate::dialect::{Server, Settings};
use crate::generate::server_settings;

/// Each with its share of the time, before anything has been found.
pub const SHAPES: [(ClusterShape, f64); 7] = [
    (scenarios(1, false), 0.27),
    (scenarios(2, true), 0.27),
    (scenarios(1, true), 0.17),
    (stream(1, false), 0.14),
    (stream(3, true), 0.08),
    (stream(2, true), 0.05),
    (stream(1, true), 0.02),
];

/// What it finds can make a share so many times larger, or smaller.
const MOST_CHANGE: f64 = 3.0;
/// The seconds that a session is expected to take, besides its start.
const SESSION_SECONDS: f64 = 30.0;
const START_SECONDS: f64 = 10.0;

const fn stream(nodes: u8, has_faults: bool) -> ClusterShape {
    ClusterShape { nodes, has_faults, plays_scenarios: false }
}

const fn scenarios(nodes: u8, has_faults: bool) -> ClusterShape {
    ClusterShape { nodes, has_faults, plays_scenarios: true }
}

fn seconds<'a>(runs: impl Iterator<Item = &'a RunRecord>) -> f64 {
    runs.map(|run| run.seconds).sum()
}

/// How much of its share a shape would have used after one more session. The lowest goes next.
pub fn lead(shape: ClusterShape, share: f64, runs: &[RunRecord]) -> f64 {
    let next = SESSION_SECONDS + START_SECONDS * f64::from(shape.nodes);
    (seconds(runs.iter().filter(|run| run.shape == shape)) + next) / share
}

/// The new bugs that a shape has found, against those that it would have at the hunt's average pace.
pub fn relative_yield(shape: ClusterShape, runs: &[RunRecord]) -> f64 {
    let (mut known, mut own) = (0, 0);
    for run in runs {
        if run.shape == shape {
            own += run.bugs.saturating_sub(known);
        }
        known = known.max(run.bugs);
    }
    let time = seconds(runs.iter().filter(|run| run.shape == shape)) / seconds(runs.iter()).max(1.0);
    // One bug more on each side, so that the first few do not decide all.
    ((own + 1) as f64 / (known as f64 * time + 1.0)).clamp(1.0 / MOST_CHANGE, MOST_CHANGE)
}

/// The time that each value of each setting has had.
pub struct SettingTimes<'a> {
    server: &'a Server,
    used: Vec<(Settings, f64)>,
}

impl<'a> SettingTimes<'a> {
    /// Time on another shape counts for a little, so that the first sessions differ too.
    pub fn new(server: &'a Server, shape: ClusterShape, runs: &[RunRecord]) -> Self {
        let mut seconds = std::collections::BTreeMap::new();
        for run in runs {
            let weight = if run.shape == shape { 1.0 } else { 0.25 };
            run.settings_seed.inspect(|&seed| *seconds.entry(seed).or_insert(0.0) += weight * run.seconds);
        }
        let used = seconds.into_iter().map(|(seed, seconds)| (server_settings(seed, server), seconds));
        SettingTimes { server, used: used.collect() }
    }

    /// How much of their shares these values would have used after one more session. The lowest go next.
    pub fn lead(&self, settings: &Settings) -> f64 {
        let mut lead = 0.0;
        for choice in self.server.choices() {
            let value = settings.get(choice.key);
            let alike = self.used.iter().filter(|used| used.0.get(choice.key) == value);
            let seconds = SESSION_SECONDS + alike.map(|used| used.1).sum::<f64>();
            lead += choice.importance() * seconds / choice.share_of(value.map(String::as_str));
        }
        lead
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shape_that_finds_the_bugs_gets_more_time_and_no_other_loses_all() {
        let run =
            |at: usize, bugs| RunRecord { shape: SHAPES[at].0, seconds: 60.0, bugs, ..RunRecord::default() };
        let yields = |runs: &[RunRecord]| [0, 1, 2].map(|at| relative_yield(SHAPES[at].0, runs));
        assert_eq!(yields(&[run(0, 0), run(1, 0)]), [1.0; 3]);
        assert_eq!(yields(&[run(0, 0), run(1, 2)]), [0.5, 1.5, 1.0]);
        assert_eq!(yields(&[run(0, 50), run(1, 50)])[1], 1.0 / MOST_CHANGE);
    }
}

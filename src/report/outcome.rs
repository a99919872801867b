//! How a run ended.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::change::ChangeReport;
use super::counters::Counters;
use super::findings::{Group, Stored};
use super::status::ClusterStatus;
use super::timeline::Timeline;
use crate::check::{Conclusion, Shortfall, Tally, Work};
use crate::generate::FaultKind;
use crate::history::{Ending, Episode, ScenarioId};

pub struct Outcome {
    pub ending: Ending,
    /// Whether the run was asked only to write.
    pub only_writes: bool,
    pub counters: Counters,
    pub warmup_operations: u64,
    /// After the warm-up.
    pub operations: u64,
    pub elapsed: Duration,
    pub clusters: Vec<ClusterStatus>,
    pub timeline: Timeline,
    pub flushes: usize,
    pub faults: Vec<Episode>,
    /// The kinds that were asked for and never happened.
    pub missing_faults: Vec<FaultKind>,
    pub sweep: Option<SweepShare>,
    /// Why it is not clean, though it found nothing.
    pub shortfalls: Vec<Shortfall>,
    pub findings: Vec<Stored>,
    pub groups: Vec<Group>,
    /// The scenarios that seem to run the lines in which the build differs from the baseline.
    pub favourites: Vec<ScenarioId>,
    pub change: Option<ChangeReport>,
    pub shard: Option<ShardOf>,
    /// Why the last request to fail did so, with its cluster.
    pub last_error: Option<String>,
}

impl Outcome {
    /// For the result, where programs look in this one place.
    pub fn ending_in_words(&self) -> String {
        let reasons: Vec<_> = self.shortfalls.iter().map(Shortfall::to_string).collect();
        if reasons.is_empty() {
            self.ending.to_string()
        } else {
            format!("fell short: {}", reasons.join("; "))
        }
    }

    /// Of its groups.
    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.groups.iter().for_each(|group| tally.add(group.standing()));
        tally
    }

    pub fn conclusion(&self) -> Conclusion {
        let bare_writes = if self.only_writes { self.counters.write_ops } else { 0 };
        Conclusion::of(
            Work {
                findings: self.tally(),
                checks: self.counters.checks(),
                bare_writes,
                falls_short: !self.shortfalls.is_empty(),
            },
            &self.ending,
        )
    }
}

/// Which share of which run this was.
#[derive(Clone, Serialize, Deserialize)]
pub struct ShardOf {
    pub index: u64,
    pub count: u64,
    /// A digest of the seed, the schema and the flags that shape the work.
    pub run: String,
}

#[derive(Clone, Copy, Serialize)]
pub struct SweepShare {
    pub partitions: u64,
    pub total_partitions: u64,
    pub token_ranges: u64,
    pub total_token_ranges: u64,
}

impl SweepShare {
    pub fn share(&self) -> f64 {
        if self.total_partitions == 0 {
            1.0
        } else {
            (self.partitions as f64 / self.total_partitions as f64).min(1.0)
        }
    }
}

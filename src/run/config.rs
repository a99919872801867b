//! What the command line asks of a run.

use std::path::PathBuf;
use std::time::Duration;

use strum::{IntoStaticStr, VariantArray};

use crate::dialect::Server;
use crate::execute::Stabilization;
use crate::generate::{FaultKind, FaultPlan};

/// An error that the user mends by changing a flag or a file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NeedsFlag(pub String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Mode {
    Mixed,
    Write,
    Read,
    /// Writes with no deletes, for the whole run.
    Warmup,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Oracle {
    Cluster,
    Model,
    Both,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum WorkloadKind {
    /// With its races.
    #[default]
    Stream,
    Scenarios,
}

impl Mode {
    pub fn only_writes(self) -> bool {
        matches!(self, Mode::Write | Mode::Warmup)
    }
}

impl Oracle {
    pub fn in_words(self) -> &'static str {
        match self {
            Oracle::Cluster => "the oracle cluster",
            Oracle::Model => "the model",
            Oracle::Both => "the model and the oracle cluster",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Flushing {
    pub every: Duration,
    /// Whether to flush sooner when too few operations meet flushed data.
    pub adapts: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sweep {
    None,
    All,
    For(Duration),
}

impl Sweep {
    /// A tenth of the run, but never so long that a caller who allows the duration and ten minutes gives up.
    pub fn after(duration: Duration) -> Sweep {
        Sweep::For((duration / 10).min(Duration::from_secs(300)))
    }
}

/// What is done to the cluster under test, which is a local one.
#[derive(Clone, Debug)]
pub struct Faults {
    pub plan: FaultPlan,
    /// Those of its kinds that the user named, and did not only get through `all`.
    pub named: Vec<FaultKind>,
    /// Those that `all` does not give, each with what it needs.
    pub left_out: Vec<(FaultKind, String)>,
    pub upgrade_to: Option<Server>,
    /// How long the cluster may take to serve requests again, once every node is back.
    pub recovery_limit: Duration,
}

#[derive(Clone)]
pub struct Config {
    pub mode: Mode,
    pub oracle: Oracle,
    pub mutation_loops: usize,
    pub read_loops: usize,
    /// One entry for each thread: the core that it is pinned to.
    pub threads: Vec<Option<usize>>,
    pub warmup: Duration,
    pub warmup_operations: Option<u64>,
    pub duration: Option<Duration>,
    pub operations: Option<u64>,
    pub sweep: Sweep,
    /// `None` drops only a keyspace that castor made.
    pub drop_schema: Option<bool>,
    pub deleted_buckets: Vec<Duration>,
    pub deleted_capacity: usize,
    pub mutation_retries: u32,
    pub mutation_backoff: Duration,
    pub stabilization: Stabilization,
    pub error_budget: usize,
    pub flushing: Option<Flushing>,
    pub stall_warning: Duration,
    pub stall_limit: Duration,
    /// The most statements in a second.
    pub rate: Option<u32>,
    pub faults: Option<Faults>,
    /// Where its ledger is to go, as an absolute path.
    pub ledger: Option<PathBuf>,
    /// The arguments, without passwords, for the findings.
    pub command: Vec<String>,
}

impl Config {
    /// Whether one loop writes and reads in turn.
    pub fn is_serial(&self) -> bool {
        (self.mutation_loops, self.read_loops) == (1, 1)
    }
}

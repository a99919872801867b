//! How long a run goes on, with how many loops, and what it checks.

use std::time::Duration;

use anyhow::{Result, ensure};

use super::targets::{Target, Targets};
use crate::history::ScenarioId;
use crate::run::{Config, Flushing, Mode, Oracle, Sweep, WorkloadKind};

const DURATION: Duration = Duration::from_secs(30);
/// Long enough for each kind of fault to come once.
const DURATION_WITH_FAULTS: Duration = Duration::from_secs(600);
const LOCAL_FLUSH_EVERY: Duration = Duration::from_secs(2);
const COMMAND_FLUSH_EVERY: Duration = Duration::from_secs(10);
const MOST_FINDINGS: usize = 1000;
/// A thread with fewer loops than this wakes for nearly every answer, which costs more than it gains.
const LOOPS_PER_THREAD: usize = 64;

/// What [`Config`] has too means the same there.
#[derive(Clone)]
pub struct CourseSpec {
    pub kind: Option<WorkloadKind>,
    /// Most scenarios are like one of these.
    pub models: Vec<ScenarioId>,
    pub mode: Mode,
    pub oracle: Option<Oracle>,
    pub duration: Option<Duration>,
    pub operations: Option<u64>,
    pub warmup: Duration,
    pub warmup_operations: Option<u64>,
    pub mutation_loops: usize,
    pub read_loops: usize,
    pub threads: Option<usize>,
    /// The cores to pin the threads to. Empty for none.
    pub cores: Vec<usize>,
    pub rate: Option<u32>,
    pub drop_schema: Option<bool>,
    pub mutation_retries: u32,
    pub mutation_backoff: Duration,
    pub stall_warning: Duration,
    pub stall_limit: Duration,
    pub sweep: Option<Sweep>,
    pub deleted_buckets: Vec<Duration>,
    pub deleted_capacity: usize,
    /// Zero is never.
    pub flush_every: Option<Duration>,
    pub error_budget: Option<usize>,
    pub fails_fast: bool,
}

impl CourseSpec {
    /// Without faults or a command.
    pub(super) fn config(&self, targets: &Targets, has_faults: bool) -> Result<Config> {
        self.check_length()?;
        let usual = if has_faults { DURATION_WITH_FAULTS } else { DURATION };
        let (duration, usual_sweep) = match self.operations {
            Some(_) => (self.duration, Sweep::All),
            // The sweep is all that such a run checks.
            None if self.mode.only_writes() => (self.duration.or(Some(usual)), Sweep::All),
            None => (self.duration.or(Some(usual)), Sweep::after(self.duration.unwrap_or(usual))),
        };
        Ok(Config {
            mode: self.mode,
            oracle: self.oracle(targets.oracle.is_some())?,
            mutation_loops: self.mutation_loops,
            read_loops: self.read_loops,
            threads: self.threads(),
            warmup: self.warmup,
            warmup_operations: self.warmup_operations,
            duration,
            operations: self.operations,
            sweep: self.sweep.unwrap_or(usual_sweep),
            drop_schema: self.drop_schema,
            deleted_buckets: self.deleted_buckets.clone(),
            deleted_capacity: self.deleted_capacity,
            mutation_retries: self.mutation_retries,
            mutation_backoff: self.mutation_backoff,
            stabilization: targets.stabilization(),
            error_budget: if self.fails_fast { 1 } else { self.error_budget.unwrap_or(MOST_FINDINGS) },
            flushing: self.flushing(targets)?,
            stall_warning: self.stall_warning,
            stall_limit: self.stall_limit,
            rate: self.rate,
            faults: None,
            ledger: None,
            command: Vec::new(),
        })
    }

    pub fn plays_scenarios(&self) -> bool {
        self.kind == Some(WorkloadKind::Scenarios)
    }

    /// In read mode, only the number of the earlier run's operations tells what has been written.
    pub(super) fn knows_history(&self) -> bool {
        self.mode != Mode::Read || self.operations.is_some()
    }

    /// Whether it writes over tables that may hold other data.
    pub(super) fn writes_over_data(&self) -> bool {
        self.drop_schema == Some(false) && self.mode != Mode::Read
    }

    /// A warm-up alone is work enough.
    fn check_length(&self) -> Result<()> {
        ensure!(
            self.mode != Mode::Read || self.warmup.is_zero(),
            "read mode writes nothing, so it has no --warmup; give the earlier run's --warmup-ops"
        );
        let warms_up = !self.warmup.is_zero() || self.warmup_operations.is_some_and(|count| count > 0);
        ensure!(
            self.duration != Some(Duration::ZERO) || warms_up && self.mode != Mode::Read,
            "--duration 0 leaves no time to check anything; for a run with no time limit, give --ops alone"
        );
        ensure!(self.operations != Some(0) || warms_up, "--ops 0 leaves nothing to check");
        Ok(())
    }

    fn oracle(&self, has_oracle_cluster: bool) -> Result<Oracle> {
        let oracle = match self.oracle {
            Some(oracle) => oracle,
            None if !has_oracle_cluster => Oracle::Model,
            None if self.knows_history() && !self.writes_over_data() => Oracle::Both,
            None => Oracle::Cluster,
        };
        ensure!(
            oracle == Oracle::Model || has_oracle_cluster,
            "--oracle cluster and --oracle both need --oracle-cluster"
        );
        ensure!(
            oracle != Oracle::Model || !has_oracle_cluster,
            "--oracle model would not use --oracle-cluster; leave one of them out"
        );
        ensure!(
            self.knows_history() || oracle == Oracle::Cluster,
            "in read mode the model needs the earlier run's --ops; or give --oracle-cluster"
        );
        Ok(oracle)
    }

    fn threads(&self) -> Vec<Option<usize>> {
        if self.cores.is_empty() {
            let allowed = core_affinity::get_core_ids().map_or(1, |cores| cores.len());
            let useful = (self.mutation_loops + self.read_loops).div_ceil(LOOPS_PER_THREAD);
            return vec![None; self.threads.unwrap_or(useful.min(allowed).max(1))];
        }
        self.cores.iter().copied().map(Some).cycle().take(self.threads.unwrap_or(self.cores.len())).collect()
    }

    fn flushing(&self, targets: &Targets) -> Result<Option<Flushing>> {
        let has_command = targets.flush_command.is_some();
        let usual = if has_command {
            Some(COMMAND_FLUSH_EVERY)
        } else {
            targets.iter().any(Target::is_local).then_some(LOCAL_FLUSH_EVERY)
        };
        let every = self.flush_every.or(usual).filter(|every| !every.is_zero());
        ensure!(every.is_none() || usual.is_some(), "--flush-every needs --flush-command or a local node");
        let adapts = self.flush_every.is_none() && !has_command;
        Ok(every.map(|every| Flushing { every, adapts }))
    }
}

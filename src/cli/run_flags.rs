//! The flags of a run.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{ArgAction, Args};

use super::clusters::{Named, OracleFlags, RequestFlags, StabilizationFlags, TestFlags};
use super::flush::FlushFlags;
use super::local::LocalFlags;
use super::output::OutputFlags;
use super::parse;
use super::workload::WorkloadFlags;
use crate::features::Feature;
use crate::generate::Shard;
use crate::run::{Config, Flushing, Mode, Oracle, Sweep};

const DEFAULT_DURATION: Duration = Duration::from_secs(30);
/// Long enough for each kind of fault to come once.
const DURATION_WITH_FAULTS: Duration = Duration::from_secs(600);
const LOCAL_FLUSH_EVERY: Duration = Duration::from_secs(2);
const COMMAND_FLUSH_EVERY: Duration = Duration::from_secs(10);
/// A thread with fewer loops than this wakes for nearly every answer, which costs more than it gains.
const LOOPS_PER_THREAD: usize = 64;

#[derive(Args)]
pub struct RunFlags {
    #[command(flatten)]
    pub test: TestFlags,
    #[command(flatten)]
    pub oracle_cluster: OracleFlags,
    #[command(flatten)]
    course: CourseFlags,
    #[command(flatten)]
    pub local: LocalFlags,
    #[command(flatten)]
    pub workload: WorkloadFlags,
    #[command(flatten)]
    pub requests: RequestFlags,
    #[command(flatten)]
    pub stabilization: StabilizationFlags,
    #[command(flatten)]
    pub checking: CheckingFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Run")]
struct CourseFlags {
    /// Whether to write, to read an earlier run's data, or both; `warmup` writes with no deletes
    #[arg(short, long, default_value = "mixed", value_parser = parse::one_of::<Mode>())]
    mode: Mode,
    /// How long to work after the warm-up [default: 30s; 10m with faults; no limit with --ops]
    #[arg(long, value_name = "DURATION", value_parser = parse::duration)]
    duration: Option<Duration>,
    /// Stop after this many mutation operations; in read mode, those of the earlier run
    #[arg(long, value_name = "N")]
    ops: Option<u64>,
    /// First write for this long, with no deletes and no reads
    #[arg(long, value_name = "DURATION", default_value = "0", value_parser = parse::duration)]
    warmup: Duration,
    /// The warm-up as a number of operations, which can be repeated exactly
    #[arg(long, value_name = "N", conflicts_with = "warmup")]
    warmup_ops: Option<u64>,
    /// The number of mutation loops, and of validation loops
    #[arg(short, long, value_name = "N", default_value = "10", value_parser = parse::count)]
    concurrency: usize,
    /// The number of mutation loops [default: --concurrency]
    #[arg(long, value_name = "N", value_parser = parse::count_or_zero)]
    mutation_concurrency: Option<usize>,
    /// The number of validation loops [default: --concurrency]
    #[arg(long, value_name = "N", value_parser = parse::count_or_zero)]
    read_concurrency: Option<usize>,
    /// Worker threads [default: one for each pinned core, or for every 64 loops]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Pin each worker to one core of a list such as 0,2-5 [default list: all that are allowed]
    #[arg(long, value_name = "CORES", num_args = 0..=1, default_missing_value = "all")]
    pin: Option<String>,
    /// Drop the keyspace first, whoever made it; `false` keeps it [default: drop only castor's own]
    #[arg(short, long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    drop_schema: Option<bool>,
    /// How often to send a write again when its outcome is unknown
    #[arg(long, value_name = "N", default_value_t = 10)]
    max_mutation_retries: u32,
    /// The longest pause before doing so
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = parse::duration)]
    max_mutation_retries_backoff: Duration,
    /// The most statements a second, writes and reads together
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,
    /// Warn when nothing could be checked for this long
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse::positive_duration)]
    stall_warning: Duration,
    /// End a run that has no time limit when nothing could be done for this long
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = parse::positive_duration)]
    stall_timeout: Duration,
}

#[derive(Args)]
#[command(next_help_heading = "Checking")]
pub struct CheckingFlags {
    /// What reads are checked against [default: model with one cluster, both with two]
    #[arg(long, value_parser = parse::one_of::<Oracle>())]
    oracle: Option<Oracle>,
    /// Read everything back at the end: all, none or for a time [default: all with --ops, else a tenth of the duration, at most 5m]
    #[arg(long, value_name = "LIMIT", value_parser = parse::sweep)]
    sweep: Option<Sweep>,
    /// When to read a deleted partition again
    #[arg(long, value_name = "DURATIONS", default_value = "1m,10m,1h", value_delimiter = ',', value_parser = parse::duration)]
    deleted_partitions_time_bucket: Vec<Duration>,
    /// The most deleted partitions that wait for that; 0 or less is no limit
    #[arg(long, value_name = "N", default_value_t = 1_000_000, allow_negative_numbers = true)]
    max_deleted_heap_size: i64,
    #[command(flatten)]
    pub flush: FlushFlags,
    /// How often to flush; 0 is never [default: 2s or sooner for local nodes, 10s with a command]
    #[arg(long, value_name = "DURATION", value_parser = parse::duration)]
    flush_every: Option<Duration>,
    /// Stop after this many findings
    #[arg(long, value_name = "N", default_value = "1000", value_parser = parse::count)]
    max_errors_to_store: usize,
    /// Stop at the first finding
    #[arg(short, long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    fail_fast: bool,
}

impl RunFlags {
    pub fn config(&self, clusters: &[Named], command: Vec<String>) -> Result<Config> {
        let (course, checking) = (&self.course, &self.checking);
        let usual = if self.local.has_faults() { DURATION_WITH_FAULTS } else { DEFAULT_DURATION };
        let duration = course.duration.or(course.ops.is_none().then_some(usual));
        let (mutation_loops, read_loops) = (
            course.mutation_concurrency.filter(|loops| *loops > 0).unwrap_or(course.concurrency),
            course.read_concurrency.filter(|loops| *loops > 0).unwrap_or(course.concurrency),
        );
        ensure!(
            course.mode != Mode::Read || course.warmup.is_zero(),
            "read mode writes nothing, so it has no --warmup; give the earlier run's --warmup-ops"
        );
        self.check_length()?;
        let has_seed = command.iter().any(|word| word.starts_with("--seed=") && word != "--seed=random");
        ensure!(
            course.mode != Mode::Read || has_seed,
            "read mode needs the --seed of the run that wrote the data"
        );
        self.check_shard(&command)?;
        Ok(Config {
            mode: course.mode,
            oracle: self.oracle(clusters.len())?,
            mutation_loops,
            read_loops,
            threads: self.threads(mutation_loops + read_loops)?,
            warmup: course.warmup,
            warmup_operations: course.warmup_ops,
            duration,
            operations: course.ops,
            sweep: checking.sweep.unwrap_or(if course.ops.is_some() {
                Sweep::All
            } else {
                Sweep::after(duration.unwrap_or_default())
            }),
            drop_schema: course.drop_schema,
            deleted_buckets: checking.deleted_partitions_time_bucket.clone(),
            deleted_capacity: usize::try_from(checking.max_deleted_heap_size)
                .ok()
                .filter(|size| *size > 0)
                .unwrap_or(usize::MAX),
            mutation_retries: course.max_mutation_retries,
            mutation_backoff: course.max_mutation_retries_backoff,
            stabilization: self.stabilization.get(),
            error_budget: if checking.fail_fast { 1 } else { checking.max_errors_to_store },
            flushing: self.flushing(clusters.iter().any(Named::is_local))?,
            stall_warning: course.stall_warning,
            stall_limit: course.stall_timeout,
            rate: course.rate,
            faults: None,
            observer: None,
            command,
        })
    }

    /// A warm-up alone is work enough, and in read mode `--ops` tells of an earlier run.
    fn check_length(&self) -> Result<()> {
        let course = &self.course;
        let warms_up = !course.warmup.is_zero() || course.warmup_ops.is_some_and(|count| count > 0);
        ensure!(
            course.duration != Some(Duration::ZERO) || warms_up && course.mode != Mode::Read,
            "--duration 0 leaves no time to check anything; for a run with no time limit, give --ops alone"
        );
        ensure!(course.ops != Some(0) || warms_up, "--ops 0 leaves nothing to check");
        Ok(())
    }

    fn check_shard(&self, command: &[String]) -> Result<()> {
        if self.workload.shard == Shard::WHOLE {
            return Ok(());
        }
        let is_random = |word: &String| word.ends_with("seed=random");
        let has_seed = command.iter().any(|word| word.starts_with("--seed="));
        ensure!(has_seed && !command.iter().any(is_random), "--shard needs the same --seed in every shard");
        ensure!(
            self.course.drop_schema != Some(false) || self.course.mode == Mode::Read,
            "--shard needs empty tables, so it cannot go with --drop-schema=false"
        );
        if self.workload.features.asked().has(Feature::SchemaChanges) {
            log::info!("left out {}: shards cannot agree on when to make them", Feature::SchemaChanges);
        }
        Ok(())
    }

    fn oracle(&self, clusters: usize) -> Result<Oracle> {
        let knows_history = self.course.mode != Mode::Read || self.course.ops.is_some();
        let oracle = self.checking.oracle.unwrap_or(match clusters {
            1 => Oracle::Model,
            _ if knows_history
                && (self.course.drop_schema != Some(false) || self.course.mode == Mode::Read) =>
            {
                Oracle::Both
            }
            _ => Oracle::Cluster,
        });
        ensure!(
            oracle == Oracle::Model || clusters == 2,
            "--oracle cluster and --oracle both need --oracle-cluster"
        );
        ensure!(
            oracle != Oracle::Model || clusters == 1,
            "--oracle model would not use --oracle-cluster; leave one of them out"
        );
        ensure!(
            knows_history || oracle == Oracle::Cluster,
            "in read mode the model needs the earlier run's --ops; or give --oracle-cluster"
        );
        ensure!(
            knows_history || self.output.ledger.is_none(),
            "in read mode --ledger needs the earlier run's --ops"
        );
        Ok(oracle)
    }

    fn threads(&self, loops: usize) -> Result<Vec<Option<usize>>> {
        let allowed: Vec<_> =
            core_affinity::get_core_ids().unwrap_or_default().iter().map(|core| core.id).collect();
        let threads = self.course.threads.map(usize::from);
        let Some(list) = &self.course.pin else {
            return Ok(vec![
                None;
                threads.unwrap_or(loops.div_ceil(LOOPS_PER_THREAD).min(allowed.len()).max(1))
            ]);
        };
        let cores = parse::cores(list, &allowed).context("--pin")?;
        ensure!(!cores.is_empty(), "--pin: this system does not tell which cores may be used");
        Ok(cores.iter().copied().map(Some).cycle().take(threads.unwrap_or(cores.len())).collect())
    }

    fn flushing(&self, has_local_node: bool) -> Result<Option<Flushing>> {
        let has_command = self.checking.flush.has_command();
        let default =
            if has_command { Some(COMMAND_FLUSH_EVERY) } else { has_local_node.then_some(LOCAL_FLUSH_EVERY) };
        let every = self.checking.flush_every.or(default).filter(|every| !every.is_zero());
        ensure!(every.is_none() || default.is_some(), "--flush-every needs --flush-command or a local node");
        let adapts = self.checking.flush_every.is_none() && !has_command;
        Ok(every.map(|every| Flushing { every, adapts }))
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    #[test]
    fn the_reapers_heap_has_a_bound_unless_the_user_lifts_it() {
        let capacity = |more: &[&str]| {
            let flags = crate::cli::Cli::parse_from([&["castor", "-t=a"], more].concat()).run;
            let clusters = flags.requests.both(&flags.test, &flags.oracle_cluster).unwrap();
            flags.config(&clusters, Vec::new()).unwrap().deleted_capacity
        };
        assert_eq!([capacity(&[]), capacity(&["--max-deleted-heap-size=-1"])], [1_000_000, usize::MAX]);
    }
}

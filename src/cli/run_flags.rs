//! The flags of a run.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::{ArgAction, Args};

use super::clusters::{OracleFlags, RequestFlags, StabilizationFlags, TestFlags};
use super::flush::FlushFlags;
use super::local::LocalFlags;
use super::output::OutputFlags;
use super::workload::WorkloadFlags;
use super::{gemini, parse};
use crate::dialect::Server;
use crate::history::ScenarioId;
use crate::issues::Policy;
use crate::run::{Mode, Oracle, Sweep, WorkloadKind};
use crate::runner::{CommandLine, CourseSpec, Spec};

#[derive(Args)]
pub struct RunFlags {
    #[command(flatten)]
    test: TestFlags,
    #[command(flatten)]
    oracle_cluster: OracleFlags,
    #[command(flatten)]
    course: CourseFlags,
    #[command(flatten)]
    local: LocalFlags,
    #[command(flatten)]
    workload: WorkloadFlags,
    #[command(flatten)]
    requests: RequestFlags,
    #[command(flatten)]
    stabilization: StabilizationFlags,
    #[command(flatten)]
    checking: CheckingFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Run")]
struct CourseFlags {
    /// Many loops over a large pool, or short scripts with flushes and compactions as their steps [default: stream]
    #[arg(long, value_name = "KIND", value_parser = parse::one_of::<WorkloadKind>())]
    workload: Option<WorkloadKind>,
    /// Draw most scenarios with the features of these, as a hunt does when it aims at a change; comma-separated
    #[arg(long, value_name = "SEED:NUMBER", value_delimiter = ',', hide_short_help = true)]
    like: Vec<ScenarioId>,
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
struct CheckingFlags {
    /// What reads are checked against [default: model with one cluster, both with two]
    #[arg(long, value_parser = parse::one_of::<Oracle>())]
    oracle: Option<Oracle>,
    /// Fail only on findings that this build lacks: local:VERSION or local:PATH
    #[arg(long, value_name = "local:PATH", value_parser = parse::local_server)]
    baseline: Option<Server>,
    /// Read everything back at the end: all, none or for a time [default: all with --ops or if it only writes, else a tenth of the duration, at most 5m]
    #[arg(long, value_name = "LIMIT", value_parser = parse::sweep)]
    sweep: Option<Sweep>,
    /// When to read a deleted partition again
    #[arg(long, value_name = "DURATIONS", default_value = "1m,10m,1h", value_delimiter = ',', value_parser = parse::duration)]
    deleted_partitions_time_bucket: Vec<Duration>,
    /// The most deleted partitions that wait for that; 0 or less is no limit
    #[arg(long, value_name = "N", default_value_t = 1_000_000, allow_negative_numbers = true)]
    max_deleted_heap_size: i64,
    #[command(flatten)]
    flush: FlushFlags,
    /// How often to flush; 0 is never [default: 2s or sooner for local nodes, 10s with a command]
    #[arg(long, value_name = "DURATION", value_parser = parse::duration)]
    flush_every: Option<Duration>,
    /// Stop after this many findings [default: 1000]
    #[arg(long, value_name = "N", value_parser = parse::count)]
    max_errors_to_store: Option<usize>,
    /// Stop at the first finding
    #[arg(short, long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    fail_fast: bool,
}

impl RunFlags {
    /// Reads the files that the flags name.
    pub fn spec(&self, given: CommandLine) -> Result<Spec> {
        let flush = &self.checking.flush;
        let mut targets =
            self.requests.targets(&self.test, &self.oracle_cluster, flush, &self.stabilization)?;
        let local = self.local.spec()?;
        targets.test.given = local.given();
        let mut workload = self.workload.spec()?;
        // The baseline tells old bugs from new, so the minutes for trying each known issue can go to the change.
        if self.checking.baseline.is_some() && given.value("known-issues").is_none() {
            workload.issues.policy = Policy::Assume;
        }
        Ok(Spec {
            targets,
            baseline: self.checking.baseline.clone(),
            local,
            course: self.course()?,
            file: workload.schema.read()?,
            workload,
            output: self.output.spec(),
            is_seed_drawn: given.value("seed").is_none_or(|seed| seed == "random"),
            is_schema_seed_drawn: given.value("schema-seed") == Some("random"),
            remarks: gemini::idle_flags(&given),
            given,
        })
    }

    fn course(&self) -> Result<CourseSpec> {
        let RunFlags { course, checking, .. } = self;
        let heap_size = usize::try_from(checking.max_deleted_heap_size).ok().filter(|size| *size > 0);
        Ok(CourseSpec {
            kind: course.workload,
            models: course.like.clone(),
            mode: course.mode,
            oracle: checking.oracle,
            duration: course.duration,
            operations: course.ops,
            warmup: course.warmup,
            warmup_operations: course.warmup_ops,
            mutation_loops: course
                .mutation_concurrency
                .filter(|loops| *loops > 0)
                .unwrap_or(course.concurrency),
            read_loops: course.read_concurrency.filter(|loops| *loops > 0).unwrap_or(course.concurrency),
            threads: course.threads.map(usize::from),
            cores: course.pin.as_deref().map_or(Ok(Vec::new()), parse::allowed_cores).context("--pin")?,
            rate: course.rate,
            drop_schema: course.drop_schema,
            mutation_retries: course.max_mutation_retries,
            mutation_backoff: course.max_mutation_retries_backoff,
            stall_warning: course.stall_warning,
            stall_limit: course.stall_timeout,
            sweep: checking.sweep,
            deleted_buckets: checking.deleted_partitions_time_bucket.clone(),
            deleted_capacity: heap_size.unwrap_or(usize::MAX),
            flush_every: checking.flush_every,
            error_budget: checking.max_errors_to_store,
            fails_fast: checking.fail_fast,
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::cli::run_spec;

    #[test]
    fn the_reapers_heap_has_a_bound_unless_the_user_lifts_it() {
        let capacity = |flag| run_spec(["-t=a", flag]).unwrap().plan().unwrap().config.deleted_capacity;
        assert_eq!(["-c=1", "--max-deleted-heap-size=-1"].map(capacity), [1_000_000, usize::MAX]);
    }
}

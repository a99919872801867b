//! `castor hunt`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Args};

use super::parse;
use crate::dialect::Server;
use crate::generate::Shard;
use crate::hunt::{HuntOptions, Storage};
use crate::replay::Releases;

const EXAMPLES: &str = "\
Any flag of a run that is not listed here goes to every run, and the hunt then does not vary it.

Examples:
  Whether a patch has broken anything:
    castor hunt -t local:../cassandra --baseline local:5.0.9 --junit castor.xml
  An hour on an old release, and the release that mends each bug:
    castor hunt -t local:5.0.0 --duration 1h --releases 5.0.0..5.0.9
  ScyllaDB on one node at a time, with its known issues too:
    castor hunt -t local:scylla --max-nodes 1 --known-issues report

Exit status: 0 nothing new, 1 the folder holds a bug that is not accepted and that no baseline has,
2 bad flags or files, 3 nothing new, and the hunt could not do its job.";

#[derive(Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct HuntFlags {
    /// `local[:VERSION]`, `local:scylla` or `local:PATH`, whose size, settings and faults the hunt varies; or hosts
    #[arg(short = 't', long, value_name = "HOSTS", default_value = "local")]
    test_cluster: String,
    /// Fail only on bugs that this build lacks, and aim at the lines that differ: local:VERSION or local:PATH
    #[arg(long, value_name = "local:PATH", value_parser = parse::local_server)]
    baseline: Option<Server>,
    /// Write the verdict and each bug here, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// How long to start new runs; 0 only finishes the work on what the folder holds
    #[arg(long, value_name = "DURATION", default_value = "10m", value_parser = parse::duration)]
    duration: Duration,
    /// Where all is kept. A hunt goes on from what it finds there [default: castor-findings/hunt-VERSION]
    #[arg(long, value_name = "DIR")]
    folder: Option<PathBuf>,
    /// The first seed [default: the folder's, or a random one]
    #[arg(short, long, visible_alias = "first-seed", value_parser = parse::seed)]
    seed: Option<u64>,
    /// Be hunt I of N, each with seeds of its own; I counts from 0 or from 1
    #[arg(long, value_name = "I/N", requires = "seed")]
    shard: Option<Shard>,
    /// Take in the bugs of another hunt's folder; may be repeated
    #[arg(long, value_name = "DIR")]
    merge: Vec<PathBuf>,
    /// Do not steer: keep the shares of time fixed, take server settings as they are drawn, and aim at no change
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    blind: bool,
    /// The most nodes of the cluster under test to run at a time [default: 3]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=4))]
    max_nodes: Option<u8>,
    /// The formats of the nodes' SSTables and memtables
    #[arg(long, value_name = "KIND", default_value = "older,newer", value_parser = ["older", "newer", "older,newer"])]
    storage: String,
    /// The mutation operations of each run [default: 500 to 1500]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    ops: Option<u64>,
    /// The time for shrinking each finding
    #[arg(long, value_name = "DURATION", default_value = "90s", value_parser = parse::positive_duration)]
    shrink: Duration,
    /// At the end, find which of these releases of Cassandra have each bug, such as 5.0.0..5.0.9
    #[arg(long, value_name = "LIST")]
    releases: Option<Releases>,
    #[arg(last = true, hide = true)]
    run_flags: Vec<OsString>,
}

impl HuntFlags {
    /// The flags that go to every run.
    pub fn for_each_run(&self) -> Vec<OsString> {
        let cluster = OsString::from(format!("--test-cluster={}", self.test_cluster));
        // As for a run. The user's own choice comes later, and so wins.
        let policy = self.baseline.as_ref().map(|_| "--known-issues=assume".into());
        [cluster].into_iter().chain(policy).chain(self.run_flags.clone()).collect()
    }

    pub fn options(&self) -> HuntOptions {
        HuntOptions {
            cluster_name: self.test_cluster.clone(),
            baseline: self.baseline.clone(),
            junit: self.junit.clone(),
            folder: self.folder.clone(),
            duration: self.duration,
            first_seed: self.seed,
            shard: self.shard.unwrap_or(Shard::WHOLE),
            is_blind: self.blind,
            most_nodes: self.max_nodes,
            storage: self.storage.parse::<Storage>().ok(),
            operations: self.ops,
            shrink_limit: self.shrink,
            releases: self.releases.clone(),
            merged: self.merge.clone(),
        }
    }
}

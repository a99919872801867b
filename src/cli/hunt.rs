//! `castor hunt`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::{ArgAction, Args};

use super::clusters::{Location, location};
use super::common::input;
use super::parse;
use super::runner::{FlagRunner, hand_over};
use crate::check::Status;
use crate::dialect::Server;
use crate::generate::Shard;
use crate::hunt::{Flags, Hunt, Options, Runner, Storage};
use crate::replay::Releases;
use crate::run::Stop;

const USUAL_DURATION: Duration = Duration::from_secs(600);
const USUAL_MOST_NODES: u8 = 3;

const EXAMPLES: &str = "\
Any flag of a run that is not listed here goes to every run, and the hunt then does not vary it.

Examples:
  An hour on an old release, and the release that mends each bug:
    castor hunt -t local:5.0.0 --duration 1h --releases 5.0.0..5.0.9
  ScyllaDB on one node at a time, with its known issues too:
    castor hunt -t local:scylla --max-nodes 1 --known-issues report

Exit status: 0 nothing found, 1 the folder holds findings, 2 bad flags or files, 3 could not do the job.";

#[derive(Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct HuntFlags {
    /// `local[:VERSION]` or `local:scylla`, whose size, settings and faults the hunt varies; or hosts [default: local]
    #[arg(short = 't', long, value_name = "HOSTS")]
    test_cluster: Option<String>,
    /// How long to start new runs; 0 only finishes the work on what the folder holds [default: 10m]
    #[arg(long, value_name = "DURATION", value_parser = parse::duration)]
    duration: Option<Duration>,
    /// Where all is kept. A hunt goes on from what it finds there [default: castor-findings/hunt-VERSION]
    #[arg(long, value_name = "DIR")]
    folder: Option<PathBuf>,
    /// The first seed [default: the folder's, or a random one]
    #[arg(short, long, visible_alias = "first-seed", value_parser = parse::seed)]
    seed: Option<u64>,
    /// Be hunt I of N, each with seeds and aims of its own; I counts from 0 or from 1
    #[arg(long, value_name = "I/N", requires = "seed")]
    shard: Option<Shard>,
    /// Take in the bugs and the coverage of another hunt's folder; may be repeated
    #[arg(long, value_name = "DIR")]
    merge: Vec<PathBuf>,
    /// Do not steer: give each seed its own random schema, for comparison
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
    /// The same as --test-cluster local:VERSION
    #[arg(long, value_name = "VERSION", conflicts_with = "test_cluster", hide_short_help = true)]
    version: Option<String>,
    /// The length of the hunt in minutes. Beside it, --duration is that of each run
    #[arg(long, value_name = "N", value_parser = minutes, hide_short_help = true)]
    minutes: Option<Duration>,
    /// Leave the hunt to another castor
    #[arg(long, value_name = "BINARY", hide_short_help = true)]
    castor: Option<PathBuf>,
    #[arg(last = true, hide = true)]
    run_flags: Vec<OsString>,
}

fn minutes(text: &str) -> Result<Duration> {
    let minutes = text.parse::<f64>().ok().filter(|minutes| (0.0..5e6).contains(minutes));
    Ok(Duration::from_secs_f64(60.0 * minutes.context("expected a number of minutes")?))
}

pub fn hunt(flags: &HuntFlags) -> Result<Status> {
    if let Some(binary) = &flags.castor {
        input(hand_over(binary))?;
    }
    let stop = Stop::on_signals()?;
    let runner = input(FlagRunner::new(flags.for_each_run(), stop.clone()))?;
    let options = input(flags.options(&runner))?;
    input(Hunt::open(options, runner, stop))?.run()
}

impl HuntFlags {
    fn cluster(&self) -> String {
        let local = self.version.as_ref().map_or("local".to_owned(), |version| format!("local:{version}"));
        self.test_cluster.clone().unwrap_or(local)
    }

    fn for_each_run(&self) -> Vec<OsString> {
        let mut words = vec![format!("--test-cluster={}", self.cluster())];
        if let (Some(_), Some(duration)) = (self.minutes, self.duration) {
            words.push(format!("--duration={}", humantime::format_duration(duration)));
        }
        words.into_iter().map(OsString::from).chain(self.run_flags.iter().cloned()).collect()
    }

    fn options(&self, runner: &FlagRunner) -> Result<Options> {
        let (target, name, server) = match location(&self.cluster())? {
            Location::Local(server) => (server.to_string(), String::from(server.clone()), Some(server)),
            Location::Hosts(hosts) => {
                let name = hosts[0].0.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
                (self.cluster(), name, None)
            }
        };
        self.check(server.as_ref(), runner)?;
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        let part = if shard.count > 1 { format!("-shard-{}", shard.index) } else { String::new() };
        Ok(Options {
            target,
            storage: self.storage(server.as_ref()),
            server,
            folder: self.folder.clone().unwrap_or(format!("castor-findings/hunt-{name}{part}").into()),
            duration: self.minutes.or(self.duration).unwrap_or(USUAL_DURATION),
            first_seed: self.seed,
            shard,
            is_blind: self.blind,
            most_nodes: self.max_nodes.unwrap_or(USUAL_MOST_NODES),
            operations: self.ops,
            shrink_limit: self.shrink,
            releases: self.releases.clone(),
            merged: self.merge.clone(),
        })
    }

    fn check(&self, server: Option<&Server>, runner: &FlagRunner) -> Result<()> {
        let chooses_storage = !self.storage.contains(',');
        for (flag, is_given) in [("max-nodes", self.max_nodes.is_some()), ("storage", chooses_storage)] {
            ensure!(
                server.is_some() || !is_given,
                "--{flag} needs a cluster that castor starts itself: give --test-cluster local"
            );
        }
        ensure!(
            self.releases.is_none() || matches!(server, Some(Server::Cassandra(_))),
            "--releases needs a Cassandra that castor starts itself: give --test-cluster local:VERSION"
        );
        for fixed in ["default-settings", "settings-seed"] {
            ensure!(
                !chooses_storage || !runner.is_given(fixed),
                "--storage chooses settings, and --{fixed} fixes them"
            );
        }
        if let Some(most) = self.max_nodes.filter(|_| runner.is_given("test-nodes")) {
            let nodes = runner.preview(&Flags::default(), None)?.layout.map_or(0, |layout| layout.nodes);
            ensure!(nodes <= most, "--test-nodes {nodes} is above --max-nodes {most}");
        }
        if let Some(flag) = ["seed", "shard"].into_iter().find(|flag| runner.is_given(flag)) {
            bail!("--{flag} is the hunt's own, and cannot stand behind `--`");
        }
        Ok(())
    }

    fn storage(&self, server: Option<&Server>) -> Option<Storage> {
        let has_only_older = matches!(server, Some(Server::Cassandra(version)) if version.starts_with("4."));
        match self.storage.as_str() {
            "newer" if has_only_older => {
                log::warn!("--storage newer has no effect: Cassandra 4 has only the older formats");
                None
            }
            "newer" => Some(Storage::Newer),
            "older" => Some(Storage::Older),
            _ => None,
        }
    }
}

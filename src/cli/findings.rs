//! `castor replay`, `castor recheck` and `castor shrink`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use super::clusters::{OracleFlags, RequestFlags, StabilizationFlags, TestFlags};
use super::flush::FlushFlags;
use super::parse;
use crate::check::{Finding, Status};
use crate::dialect::Server;
use crate::local::Given;
use crate::replay::{Bench, Purpose, Source, first_layout, load};
use crate::runner::{Runner, Targets, input};

#[derive(Args)]
pub struct ReplayFlags {
    /// A finding's folder or its finding.json; a .cql script, such as its minimal.cql; or a known issue's name
    finding: PathBuf,
    /// The version or build of Cassandra that the finding's upgrade is to start
    #[arg(long, value_name = "VERSION|PATH", value_parser = parse::cassandra)]
    upgrade_to: Option<Server>,
    /// Start the servers under test with this cassandra.yaml or scylla.yaml, on top of the finding's settings
    #[arg(long, value_name = "FILE")]
    server_config: Option<PathBuf>,
    #[command(flatten)]
    flush: FlushFlags,
    #[command(flatten)]
    test: TestFlags,
    #[command(flatten)]
    oracle: OracleFlags,
    #[command(flatten)]
    requests: RequestFlags,
    #[command(flatten)]
    stabilization: StabilizationFlags,
}

#[derive(Args)]
pub struct ShrinkFlags {
    /// Keep the best so far after this long
    #[arg(long, alias = "duration", value_name = "DURATION", default_value = "5m", value_parser = parse::positive_duration)]
    time_limit: Duration,
    #[command(flatten)]
    replay: ReplayFlags,
}

#[derive(Args)]
pub struct RecheckFlags {
    /// A finding's folder, or its finding.json
    finding: PathBuf,
}

impl ReplayFlags {
    fn targets(&self) -> Result<Targets> {
        let mut targets =
            self.requests.targets(&self.test, &self.oracle, &self.flush, &self.stabilization)?;
        let config = parse::server_config(self.server_config.as_deref())?;
        targets.test.given = Given { upgrade_to: self.upgrade_to.clone(), config, ..Given::default() };
        Ok(targets)
    }
}

pub fn recheck(flags: &RecheckFlags) -> Result<Status> {
    let (finding, _) = input(load(&flags.finding))?;
    input(
        finding
            .race
            .as_ref()
            .context("the finding is not of a race, so it has no history; use `castor replay`"),
    )?;
    crate::replay::recheck(&finding)
}

pub fn replay(flags: &ReplayFlags) -> Result<Status> {
    let script = match input(Source::open(&flags.finding))? {
        Source::Finding(path) => {
            return with_bench(flags, &path, Purpose::Replay, async |bench, finding| {
                bench.replay(finding).await
            });
        }
        Source::Script(script) => script,
    };
    let targets = input(flags.targets())?;
    input(targets.test.check_given_to_script(&script))?;
    let servers = [targets.test.server(), targets.oracle.as_ref().and_then(|oracle| oracle.server())];
    let layouts = servers.map(|server| server.map(|server| script.layout(server)));
    Runner::new()?.bench(&targets, layouts, async |bench| bench.replay_script(&script).await)
}

pub fn shrink(flags: &ShrinkFlags) -> Result<Status> {
    let path = input(Source::finding(&flags.replay.finding))?;
    with_bench(&flags.replay, &path, Purpose::Shrink, async |bench, _| {
        bench.shrink(&path, flags.time_limit).await
    })
}

fn with_bench(
    flags: &ReplayFlags,
    path: &Path,
    purpose: Purpose,
    work: impl AsyncFnOnce(Bench, &Finding) -> Result<Status>,
) -> Result<Status> {
    let (finding, _) = input(load(path))?;
    let targets = input(flags.targets())?;
    input(targets.test.check_given(&finding))?;
    let servers = [targets.test.server(), targets.oracle.as_ref().and_then(|oracle| oracle.server())];
    let layouts = servers.map(|server| server.map(|server| first_layout(&finding, server, purpose)));
    Runner::new()?.bench(&targets, layouts, async |bench| work(bench, &finding).await)
}

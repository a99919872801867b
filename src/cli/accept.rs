//! `castor accept`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;

use super::clusters::{RequestFlags, TestFlags};
use super::flush::FlushFlags;
use super::parse;
use crate::check::{Finding, Status};
use crate::dialect::Server;
use crate::hunt::Acceptance;
use crate::runner::{Location, Targets, input};

#[derive(Args)]
#[command(mut_arg("test_cluster", |flag| flag.required(false).help(
    "The cluster on which to shrink it and try its script [default: the finding's release, if castor started that]"
)))]
pub struct AcceptFlags {
    /// A finding's folder, or its finding.json
    finding: PathBuf,
    /// The folder of your own known issues; later runs take it with --known-issues-dir
    #[arg(long, value_name = "DIR")]
    into: PathBuf,
    /// The name [default: made from what it avoids]
    #[arg(long)]
    name: Option<String>,
    /// The longest time to shrink it, if that has not been done
    #[arg(long, value_name = "DURATION", default_value = "2m", value_parser = parse::positive_duration)]
    time_limit: Duration,
    #[command(flatten)]
    flush: FlushFlags,
    #[command(flatten)]
    test: TestFlags,
    #[command(flatten)]
    requests: RequestFlags,
}

/// `usual` are those of `-t local`.
pub fn accept(flags: &AcceptFlags, usual: Targets) -> Result<Status> {
    let acceptance = Acceptance {
        finding: flags.finding.clone(),
        into: flags.into.clone(),
        name: flags.name.clone(),
        shrink_limit: flags.time_limit,
    };
    let loaded = input(acceptance.load())?;
    let targets = input(flags.targets(&loaded.0, usual))?;
    acceptance.run(loaded, targets.as_ref())
}

impl AcceptFlags {
    fn targets(&self, finding: &Finding, mut targets: Targets) -> Result<Option<Targets>> {
        (targets.flush_command, targets.flush_timeout) =
            (self.flush.flush_command.clone(), self.flush.flush_timeout);
        if self.test.is_given() {
            targets.test = self.requests.test(&self.test)?;
            return Ok(Some(targets));
        }
        let Some(server) = downloaded_server(finding) else { return Ok(None) };
        targets.test.location = Location::Local(server);
        Ok(Some(targets))
    }
}

/// castor runs no path that a finding names, and a build's finding says nothing of its release.
fn downloaded_server(finding: &Finding) -> Option<Server> {
    let found_on = finding.server().filter(|server| server.build.is_none())?;
    found_on.local.as_ref().map(|layout| layout.server.clone()).filter(Server::is_downloaded)
}

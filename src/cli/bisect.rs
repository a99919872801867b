//! `castor bisect`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::parse;
use crate::check::{Finding, Status};
use crate::dialect::Server;
use crate::replay::{MINIMAL, Releases, load, script_to_replay};
use crate::runner::{Runner, Targets, input};

#[derive(Args)]
#[command(
    after_help = "Exit status: 0 no release has it, 1 some have, 2 bad flags or files, 3 could not tell."
)]
pub struct BisectFlags {
    /// A finding's folder, whose shrunk script is taken if it has one; or its finding.json or minimal.cql
    finding: PathBuf,
    /// The releases to search, such as 5.0.0..5.0.9 or 4.1.0..4.1.10,5.0.0..5.0.9. Each that is tried is downloaded once
    #[arg(long, value_name = "LIST", required_unless_present = "test_cluster")]
    releases: Option<Releases>,
    /// Try this server too, such as local:PATH for a build of your own or local:6.0-alpha2; may be repeated
    #[arg(short = 't', long, value_name = "local:PATH", value_parser = local_server)]
    test_cluster: Vec<Server>,
}

fn local_server(text: &str) -> Result<Server> {
    parse::server(text.strip_prefix("local:").context("expected local:PATH, local:VERSION or local:scylla")?)
}

pub fn bisect(flags: &BisectFlags, targets: &Targets) -> Result<Status> {
    let finding = input(flags.finding())?;
    crate::hunt::bisect(&mut Runner::new()?, targets, finding, flags.releases.as_ref(), &flags.test_cluster)
}

impl BisectFlags {
    fn finding(&self) -> Result<Finding> {
        let shrunk = self.finding.join(MINIMAL);
        let (finding, _) = load(&if shrunk.is_file() { shrunk } else { script_to_replay(&self.finding)? })?;
        ensure!(
            !finding.script.is_empty() || finding.race.is_some(),
            "{}: the finding has no statement to run: it comes from a node's log",
            self.finding.display()
        );
        Ok(finding)
    }
}

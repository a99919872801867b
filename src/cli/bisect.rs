//! `castor bisect`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;

use super::parse;
use crate::check::Status;
use crate::dialect::Server;
use crate::hunt::Case;
use crate::replay::{Releases, Source, load};
use crate::report::MINIMAL;
use crate::runner::{Runner, Targets, input};

#[derive(Args)]
#[command(
    after_help = "Exit status: 0 no release has it, 1 some have, 2 bad flags or files, 3 could not tell."
)]
pub struct BisectFlags {
    /// A finding's folder, whose shrunk script is taken if it has one; its finding.json; a .cql script; or a known issue's name
    finding: PathBuf,
    /// The releases to search, such as 5.0.0..5.0.9 or 4.1.0..4.1.10,5.0.0..5.0.9. Each that is tried is downloaded once
    #[arg(long, value_name = "LIST", required_unless_present = "test_cluster")]
    releases: Option<Releases>,
    /// Try this server too, such as local:PATH for a build of your own or local:6.0-alpha2; may be repeated
    #[arg(short = 't', long, value_name = "local:PATH", value_parser = parse::local_server)]
    test_cluster: Vec<Server>,
}

pub fn bisect(flags: &BisectFlags, targets: &Targets) -> Result<Status> {
    let case = input(flags.case())?;
    crate::hunt::bisect(&mut Runner::new()?, targets, case, flags.releases.as_ref(), &flags.test_cluster)
}

impl BisectFlags {
    fn case(&self) -> Result<Case> {
        let shrunk = self.finding.join(MINIMAL);
        let (finding, _) = match Source::open(if shrunk.is_file() { &shrunk } else { &self.finding })? {
            Source::Finding(path) => load(&path)?,
            Source::Script(script) => return Ok(Case::Script(script)),
        };
        ensure!(
            !finding.script.is_empty() || finding.race.is_some(),
            "{}: the finding has no statement to run: it comes from a node's log",
            self.finding.display()
        );
        Ok(Case::Finding(finding.into()))
    }
}

//! `castor verify`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::clusters::{RequestFlags, TestFlags};
use super::parse;
use crate::check::{Conclusion, Status, Tally, Work};
use crate::history::Ending;
use crate::report::ledger::Ledger;
use crate::report::{counted, say};
use crate::run;
use crate::runner::{Runner, input};

#[derive(Args)]
pub struct VerifyFlags {
    /// The file that an earlier run wrote with --ledger
    ledger: PathBuf,
    /// Look for the data in this keyspace in place of the ledger's
    #[arg(long, value_name = "NAME")]
    keyspace: Option<String>,
    /// Reads under way at once
    #[arg(short, long, value_name = "N", default_value = "32", value_parser = parse::count)]
    concurrency: usize,
    #[command(flatten)]
    test: TestFlags,
    #[command(flatten)]
    requests: RequestFlags,
}

pub fn verify(flags: &VerifyFlags) -> Result<Status> {
    let ledger = input(Ledger::open(&flags.ledger))?;
    let target = input(flags.requests.test(&flags.test))?;
    let keyspace = flags.keyspace.as_ref().unwrap_or(&ledger.header.keyspace);
    let tally = Runner::new()?.connect(&target, async |cluster, stop| {
        run::verify(cluster, &ledger, keyspace, flags.concurrency, stop).await
    })?;
    let verdict = Conclusion::of(
        Work {
            findings: Tally { failing: tally.different as usize, ..Tally::default() },
            checks: tally.checked,
            ..Work::default()
        },
        &Ending::Finished,
    );
    say(format_args!(
        "{verdict}: {} checked, {} different, {} left out as uncertain",
        counted(tally.checked, "partition"),
        tally.different,
        tally.skipped
    ));
    Ok(verdict.status())
}

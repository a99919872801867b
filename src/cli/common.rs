//! What every command needs.

use std::fmt::Display;
use std::io::Write;

use anyhow::{Context, Result};

use crate::check::Status;
use crate::report::console;
use crate::run::NeedsFlag;

/// Marks an error as the user's to mend, before any cluster is touched.
pub fn input<T>(result: Result<T>) -> Result<T> {
    result.map_err(|error| NeedsFlag(format!("{error:#}")).into())
}

/// The status of a command whose output may have failed. Findings outrank that failure.
pub fn despite(output: Result<()>, status: Status) -> Result<Status> {
    match output {
        Err(error) if status == Status::Findings => console::fail(&format!("{error:#}")),
        other => other?,
    }
    Ok(status)
}

pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    tokio::task::LocalSet::new().block_on(&runtime, work)
}

/// For output that is the point of the command, so that losing it is an error.
pub fn print_line(text: impl Display) -> Result<()> {
    writeln!(std::io::stdout(), "{text}").context("cannot write to standard output")
}

//! What every command needs.

use std::fmt::Display;
use std::io::Write;

use anyhow::{Context, Result};

use crate::run::NeedsFlag;

/// Marks an error as the user's to mend, before any cluster is touched.
pub fn input<T>(result: Result<T>) -> Result<T> {
    result.map_err(|error| NeedsFlag(format!("{error:#}")).into())
}

pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    tokio::task::LocalSet::new().block_on(&runtime, work)
}

/// For output that is the point of the command, so that losing it is an error.
pub fn print_line(text: impl Display) -> Result<()> {
    writeln!(std::io::stdout(), "{text}").context("cannot write to standard output")
}

//! `castor merge`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::check::Status;
use crate::report::OutputFiles;
use crate::report::console::print_line;
use crate::report::merge::{self, Part};
use crate::runner::{despite, input};

#[derive(Args)]
pub struct MergeFlags {
    /// The --outfile of each shard
    #[arg(required = true, value_name = "RESULT")]
    results: Vec<PathBuf>,
    /// Write the sum here, and print a summary [default: print the sum]
    #[arg(long, value_name = "FILE")]
    outfile: Option<PathBuf>,
}

pub fn merge(flags: &MergeFlags) -> Result<Status> {
    let parts = input(flags.results.iter().map(|path| Part::load(path)).collect())?;
    let merged = input(merge::merge(parts))?;
    let status = match merged["exit_status"].as_u64() {
        Some(0) => Status::Clean,
        Some(1) => Status::Findings,
        _ => Status::Unable,
    };
    let Some(path) = &flags.outfile else { return despite(print_line(format_args!("{merged:#}")), status) };
    let mut files = OutputFiles::default();
    flags.results.iter().for_each(|result| files.protect("a shard's result", result));
    let written = input(files.open("--outfile", path))?.replace(format!("{merged:#}\n").as_bytes());
    despite(written.and(print_line(merge::headline(&merged))), status)
}

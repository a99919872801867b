//! `castor export`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use super::parse;
use crate::check::Status;
use crate::replay::{Source, load};
use crate::report::MINIMAL;
use crate::report::console::{self, print_line};
use crate::report::export::{self, Form};
use crate::runner::input;

const FORMS: &str = "\
Forms:
  cqltester  Cassandra's unit test, for test/unit/org/apache/cassandra/cql3
  dtest      Cassandra's in-JVM cluster test, for test/distributed/org/apache/cassandra/distributed/test
  cqlpy      ScyllaDB's pytest, for test/cqlpy
  python     a program for the Python driver

The test goes to standard output. Exit status: 0 written, 2 this form cannot express the finding.";

#[derive(Args)]
#[command(after_help = FORMS)]
pub struct ExportFlags {
    /// A finding's folder, whose shrunk script is taken if it has one; or its finding.json
    finding: PathBuf,
    /// The form of the test
    #[arg(long = "as", value_name = "FORM", value_parser = parse::one_of::<Form>())]
    form: Form,
}

pub fn export(flags: &ExportFlags) -> Result<Status> {
    let shrunk = flags.finding.join(MINIMAL);
    let path = input(Source::finding(if shrunk.is_file() { &shrunk } else { &flags.finding }))?;
    let (finding, is_shrunk) = (input(load(&path))?.0, path.ends_with(MINIMAL));
    let test = input(
        export::export(&finding, is_shrunk, flags.form).with_context(|| flags.finding.display().to_string()),
    )?;
    console::aside(|| {
        if !is_shrunk {
            log::info!("the finding has not been shrunk; `castor shrink` gives a shorter test");
        }
        Ok(())
    })?;
    print_line(test.trim_end()).map(|()| Status::Clean)
}

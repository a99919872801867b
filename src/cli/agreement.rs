//! `castor agreement`, which `make agreement` runs.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::common::input;
use super::runner::{FlagRunner, hand_over};
use crate::check::Status;
use crate::hunt::{Agreement, Runner};
use crate::local::DEFAULT_VERSION;
use crate::run::Stop;

#[derive(Args)]
#[command(
    args_override_self = true,
    after_help = "Any flag of a run that is not listed here goes to every run."
)]
pub struct AgreementFlags {
    /// A version of Cassandra, or `scylla`
    #[arg(long, default_value = DEFAULT_VERSION)]
    version: String,
    /// A second node is the oracle cluster
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=2))]
    nodes: u8,
    /// How many random schemas to run
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..))]
    schemas: u64,
    /// The seed of the first
    #[arg(long, value_name = "SEED", default_value_t = 1)]
    first_seed: u64,
    /// The mutation operations of each
    #[arg(long, value_name = "N", default_value_t = 2500)]
    ops: u64,
    /// Leave the work to another castor
    #[arg(long, value_name = "BINARY")]
    castor: Option<PathBuf>,
    #[arg(last = true, hide = true)]
    run_flags: Vec<OsString>,
}

pub fn agreement(flags: &AgreementFlags) -> Result<Status> {
    if let Some(binary) = &flags.castor {
        input(hand_over(binary))?;
    }
    let sides = ["test", "oracle"].into_iter().take(flags.nodes.into());
    let clusters = sides.map(|side| OsString::from(format!("--{side}-cluster=local:{}", flags.version)));
    let stop = Stop::on_signals()?;
    let mut runner = input(FlagRunner::new(clusters.chain(flags.run_flags.clone()).collect(), stop.clone()))?;
    let options = Agreement { first_seed: flags.first_seed, schemas: flags.schemas, operations: flags.ops };
    input(runner.preview(&options.flags(flags.first_seed), None))?;
    crate::hunt::agreement(&mut runner, &options, &stop)
}

//! `castor agreement`, which `make agreement` runs.

use std::ffi::OsString;

use clap::Args;

use crate::hunt::Agreement;
use crate::local::DEFAULT_VERSION;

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
    #[arg(last = true, hide = true)]
    run_flags: Vec<OsString>,
}

impl AgreementFlags {
    /// The flags that go to every run.
    pub fn for_each_run(&self) -> Vec<OsString> {
        let sides = ["test", "oracle"].into_iter().take(self.nodes.into());
        let clusters = sides.map(|side| OsString::from(format!("--{side}-cluster=local:{}", self.version)));
        clusters.chain(self.run_flags.clone()).collect()
    }

    pub fn options(&self) -> Agreement {
        Agreement { first_seed: self.first_seed, schemas: self.schemas, operations: self.ops }
    }
}

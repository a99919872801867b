//! `castor measure`, which only a build for `make bench` has.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Result;
use clap::Subcommand;
use serde_json::json;

use super::parse;
use super::workload::WorkloadFlags;
use crate::check::Status;
use crate::cluster::{ROWS_IN_A_READ, bare_loops};
use crate::report::say;
use crate::run::run_dry;
use crate::runner::block_on;

#[derive(Subcommand)]
pub enum Measure {
    /// The driver alone, on two nodes
    Driver {
        test: SocketAddr,
        oracle: SocketAddr,
        #[arg(long)]
        loops: u64,
        #[arg(long, value_parser = parse::duration)]
        duration: Duration,
    },
    /// The pool, the generator and the model, with no server
    Generator {
        #[arg(long)]
        ops: u64,
        #[arg(long, value_parser = parse::count)]
        threads: usize,
        #[arg(long)]
        pin: bool,
        #[command(flatten)]
        workload: Box<WorkloadFlags>,
    },
}

pub fn measure(what: &Measure) -> Result<Status> {
    let result = match what {
        Measure::Driver { test, oracle, loops, duration } => {
            let pairs = block_on(bare_loops([*test, *oracle], *loops, *duration))?;
            json!({"write_ops": pairs, "read_ops": pairs, "validated_rows": pairs * ROWS_IN_A_READ})
        }
        Measure::Generator { ops, threads, pin, workload: flags } => {
            let spec = flags.spec()?;
            let intent = spec.intent(spec.schema.read()?, spec.schema.profile())?;
            let workload =
                intent.workload(&intent.asked_schema()?, Default::default(), Default::default())?;
            let allowed = core_affinity::get_core_ids().unwrap_or_default();
            let core =
                |thread| if *pin { allowed.iter().cycle().nth(thread).map(|core| core.id) } else { None };
            let (statements, written) =
                run_dry(&workload, *ops, &(0..*threads).map(core).collect::<Vec<_>>())?;
            json!({"write_ops": statements, "read_ops": 0, "validated_rows": 0, "slots_written": written})
        }
    };
    say(json!({"result": result}));
    Ok(Status::Clean)
}

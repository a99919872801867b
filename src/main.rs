//! castor finds data-integrity bugs in CQL databases.
//!
//! Each module uses only those listed before it. Data goes one way:
//! seed, statements, clusters and model, history, checkers, report.

mod dice;
mod features;
mod files;

mod cql;

mod schema;

mod model;

mod dialect;

mod issues;

mod generate;

mod history;

mod check;

mod pool;

mod cluster;

mod local;

mod execute;

mod report;

mod run;

mod replay;

mod scenario;

mod runner;

mod hunt;

mod cli;

/// The system's allocator took an eighth of the CPU time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}

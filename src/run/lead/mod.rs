//! The thread that leads a run: its phases, flushes and schema changes, and the findings that come in.

mod coordinator;
mod discover;
mod faults;
mod findings;
mod foreign_ttl;
mod ledger;
mod limits;
mod moves;
mod races;
mod script;
mod start;
mod storage;
mod supervisor;
mod tracer;
mod watcher;
mod weave;

pub use start::{Job, run};

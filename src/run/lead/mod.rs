//! The thread that leads a run: its phases, flushes, schema changes and faults, and the findings that come in.

mod closing;
mod collector;
mod coordinator;
mod course;
mod discover;
mod findings;
mod foreign_ttl;
mod ledger;
mod limits;
mod moves;
mod nemesis;
mod phases;
mod reach_watch;
mod schema_change;
mod schema_watch;
mod script;
mod stall;
mod start;
mod storage;
mod suspects;
mod tracer;
mod watcher;
mod weave;
mod workarounds;

pub use start::{Job, run};

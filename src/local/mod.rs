//! Real Cassandra and ScyllaDB clusters on this machine, run by the scripts in `scripts/`.

mod actions;
mod admin;
mod cluster;
mod config;
mod flush;
mod flush_command;
mod log;
mod node;
mod process;
mod relay;
mod requests;
mod scylla;
mod site;
mod tablets;
mod wait;
mod watch;

pub use cluster::LocalCluster;
pub use flush::{FlushError, Flusher, Storage};
pub use flush_command::FlushCommand;
pub use wait::ActionError;

pub const DEFAULT_VERSION: &str = "5.0.9";

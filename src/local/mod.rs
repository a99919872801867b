//! Real Cassandra and ScyllaDB clusters on this machine, run by the scripts in `scripts/`.

mod actions;
mod admin;
mod archive;
mod cluster;
mod config;
mod fleet;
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
mod transcript;
mod wait;
mod watch;

pub use cluster::LocalCluster;
pub use fleet::Fleet;
pub use flush::{FlushError, Flusher, Storage};
pub use flush_command::FlushCommand;
pub use transcript::Transcript;
pub use wait::ActionError;

pub const DEFAULT_VERSION: &str = "5.0.9";

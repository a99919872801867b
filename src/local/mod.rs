//! Real clusters on this machine. `manager` has the trait for managing a node, and each product has a folder.

mod actions;
mod archive;
mod backup;
mod cassandra;
mod cluster;
mod damage;
mod damaged;
mod disk;
pub mod faulty_clock;
pub mod faulty_disk;
mod fingerprint;
mod fleet;
mod flush;
mod flush_command;
mod given;
mod hardware;
mod launch;
mod log;
mod manager;
mod node;
mod overlap;
mod own_build;
mod probes;
mod process;
mod scylla;
mod server_config;
mod site;
mod tables;
mod transcript;
mod wait;
mod watch;

pub use cassandra::change::{Change as BuildChange, ChangedLine};
pub use cluster::LocalCluster;
pub use fleet::Fleet;
pub use flush::{FlushError, Flusher, Storage};
pub use flush_command::FlushCommand;
pub use given::Given;
pub use own_build::find_server;
pub use probes::Probes;
pub use server_config::ServerConfig;
pub use tables::Scope;
pub use transcript::Transcript;
pub use wait::ActionError;

pub const DEFAULT_VERSION: &str = "5.0.9";

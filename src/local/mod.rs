//! Real Cassandra and ScyllaDB nodes on this machine, run by the scripts in `scripts/`.

mod cluster;
mod flush;
mod log;
mod node;
mod process;

pub use cluster::{ActionError, LocalCluster, Member, State};
pub use flush::{FlushError, Flusher, Storage};
pub use process::DEFAULT_VERSION;

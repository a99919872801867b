//! Real Cassandra and ScyllaDB nodes on this machine, run by the scripts in `scripts/`.

mod flush;
mod log;
mod node;
mod process;

pub use flush::{FlushError, Flusher, Storage};
pub use node::LocalNode;
pub use process::{DEFAULT_VERSION, Server};

mod castor;
mod cleanup;
pub mod frame;
mod node;
mod running;

pub use castor::{Castor, Ran, binary, file};
pub use node::{Cluster, Node, closed_port, extra_nodes, first, query_at, second};
pub use running::{Background, wait_until};

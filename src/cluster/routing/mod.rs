//! Which nodes hold a partition, and on which shards. It does no I/O.

mod ring;
mod shards;
mod tablets;

pub use ring::{HostId, Peer, Ring};
pub use shards::Supported;
pub use tablets::Tablets;

#[cfg(test)]
mod tests;

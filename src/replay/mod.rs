//! Runs a finding again, and shrinks it.

mod bench;
mod candidates;
mod columns;
mod forbidden;
mod lost_write;
mod race;
mod replicas;
mod retype;
mod scratch;
mod shrink;
mod smaller_cluster;
mod stage;
mod venue;
mod views;

pub use bench::{Bench, load};
pub use race::recheck;
pub use smaller_cluster::{Purpose, first_layout};

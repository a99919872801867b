//! Runs a finding again, and shrinks it.

mod bench;
mod candidates;
mod columns;
mod forbidden;
mod lost_write;
mod minimal;
mod passes;
mod race;
mod reduce;
mod releases;
mod replicas;
mod retype;
mod scratch;
mod shrink;
mod smaller_cluster;
mod stage;
mod target;
mod unsound;
mod views;

pub use bench::{Bench, load};
pub use minimal::{MINIMAL, Minimal, script_to_replay};
pub use race::recheck;
pub use reduce::Showing;
pub use releases::{Release, Releases, Search};
pub use smaller_cluster::{Purpose, first_layout};

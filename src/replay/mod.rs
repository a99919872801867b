//! Runs a finding again, and shrinks it.

mod bench;
mod candidates;
mod columns;
mod lost_write;
mod race;
mod retype;
mod scratch;
mod shrink;
mod stage;

pub use bench::{Bench, load};
pub use race::recheck;

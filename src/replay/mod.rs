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
mod source;
mod stage;
mod target;
mod unsound;
mod upkeep;
mod variations;
mod views;
mod written;

pub use bench::{Bench, load};
pub use candidates::is_decidable_after;
pub use minimal::Minimal;
pub use race::recheck;
pub use reduce::Showing;
pub use releases::{Release, Releases, Search};
pub use replicas::is_promised;
pub use smaller_cluster::{Purpose, first_layout};
pub use source::Source;
pub use stage::GrowingScript;
pub use target::{ReplayTarget, connect};
#[cfg(test)]
pub use unsound::gains_a_flaw;
pub use written::ScriptStage;

//! What a correct database returns. Apply a history of writes, then ask.
//!
//! The model borrows its bytes from the history, does no I/O, and lives for one read.

mod cell;
mod constraints;
mod expression;
mod filter;
mod function;
mod partition;
mod read;
mod rehearsal;
mod select;
mod state;
mod write;

pub use constraints::meets_constraints;
pub use filter::holds;
pub use function::{Call, Number, millis, similarity};
pub use partition::clustering_order;
pub use rehearsal::rehearse;
pub use state::Model;

#[cfg(test)]
mod tests;

//! What a correct database returns. Apply a history of writes, then ask.
//!
//! The model borrows its bytes from the history, does no I/O, and lives for one read.

mod aggregate;
mod cell;
mod filter;
mod partition;
mod read;
mod state;
mod write;

pub use filter::holds;
pub use partition::clustering_order;

pub use state::Model;

#[cfg(test)]
mod tests;

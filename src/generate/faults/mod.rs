//! The faults that a seed gives to the stream.
//!
//! Between two stages no request is under way. A fault leaves every node up, and never takes away a
//! replica that an acknowledged write depends on.

mod fault;
pub mod machine;
mod overlap;
mod plan;
mod upgrade;

pub use fault::{Audit, Fault, FaultKind, Move, Stage};
pub use plan::FaultPlan;

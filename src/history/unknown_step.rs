//! The last step of a generation, when nobody knows how much of it was applied.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnknownStep {
    /// The steps before it, all of which were acknowledged.
    pub earlier_steps: u16,
    /// The epoch of the generation's first step.
    pub born: u16,
    pub last_operation: u32,
    /// For each attempt, the place of the write that got no answer. Those before it were acknowledged.
    pub stops: Vec<usize>,
}

//! One stretch of work between two barriers.

use std::sync::atomic::{AtomicBool, AtomicU64};

use super::sweep_plan::SweepPlan;
use crate::generate::{Place, Workload};

pub struct Phase {
    pub workload: Workload,
    pub task: Task,
    /// Set when the reads of this phase are to end.
    pub is_over: AtomicBool,
    /// The mutation loops that are still at work.
    pub writers: AtomicU64,
}

pub enum Task {
    WarmUp,
    /// Writes, and in mixed mode reads beside them.
    Work,
    /// Reads what the first so many operations of an earlier run wrote.
    ReadOperations(u64),
    /// Reads the slots of an earlier run that a scan found.
    ReadPlaces(Vec<Place>),
    Sweep(SweepPlan),
}

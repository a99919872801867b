//! One stretch of work between two barriers.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::dispenser::Dispenser;
use super::sweep_plan::SweepPlan;
use crate::cluster::Aim;
use crate::dialect::NodeId;
use crate::generate::{Place, Spread, Workload};

pub struct Phase {
    pub workload: Arc<Workload>,
    pub task: Task,
    /// Hands out its operations, reads or parts.
    pub numbers: Arc<Dispenser>,
    /// Set when the reads of this phase are to end.
    pub is_over: AtomicBool,
    /// The mutation loops that are still at work.
    pub writers: AtomicU64,
    pub divergence: Option<Divergence>,
    /// Whether a view may for good miss what is written now.
    pub may_strand_views: bool,
}

/// Writes reach chosen replicas only.
#[derive(Clone)]
pub struct Divergence {
    pub spread: Spread,
    pub replicas: Vec<Replica>,
}

/// A node of the cluster under test, and how to keep a request on it.
#[derive(Clone, Copy)]
pub struct Replica {
    pub node: NodeId,
    pub aim: Aim,
}

/// What to read back after a fault.
pub struct AuditPlan {
    pub places: Vec<Place>,
    pub tokens: RangeInclusive<i64>,
    /// Each is read by itself. With none, the reads are the run's usual ones.
    pub replicas: Vec<Replica>,
    /// Replicas need not have the transactions and counter updates from this operation on, since no hint is promised for them.
    pub unrepaired_from: u64,
    /// Whether the replica may fail any read, so that a second attempt would be a waste.
    pub may_fail: bool,
}

pub enum Task {
    WarmUp,
    /// Writes, and in mixed mode reads beside them.
    Work,
    /// Reads what the first so many operations of an earlier run wrote.
    ReadOperations(u64),
    /// Reads the slots of an earlier run that a scan found.
    ReadPlaces(Vec<Place>),
    Audit(AuditPlan),
    Sweep(SweepPlan),
}

impl Task {
    pub fn writes(&self) -> bool {
        matches!(self, Task::WarmUp | Task::Work)
    }
}

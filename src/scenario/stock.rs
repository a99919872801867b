//! What all scenarios of a run are drawn from.

use crate::dialect::{Dialect, Layout};
use crate::features::Features;
use crate::generate::{FaultKind, FaultPlan};
use crate::history::{ScenarioId, Topology};
use crate::run::Intent;

/// Those that a scenario can have as steps.
pub const FAULTS: [FaultKind; 10] = {
    use FaultKind::*;
    [Diverge, Repair, Kill, Cut, Restart, Power, Disk, Clock, Overload, Restore]
};

pub struct Stock {
    pub intent: Intent,
    /// What the servers cannot do.
    pub lacks: Features,
    pub dialect: Dialect,
    /// Each of its nodes is a replica of everything.
    pub layout: Layout,
    pub read_replicas: u8,
    pub reads_locally: bool,
    pub faults: Option<FaultPlan>,
    /// Whether the user has left the sizes of the tables open, and the ratios of the statements.
    pub is_table_open: bool,
    pub are_ratios_open: bool,
    /// Most scenarios are like one of these.
    pub models: Vec<ScenarioId>,
}

impl Stock {
    pub(super) fn has(&self, fault: FaultKind) -> bool {
        self.faults.as_ref().is_some_and(|plan| plan.kinds.contains(&fault))
    }

    pub(super) fn kills(&self) -> bool {
        self.faults.as_ref().is_some_and(FaultPlan::kills)
    }

    pub(super) fn topology(&self) -> Option<Topology> {
        let Layout { nodes, breakable, .. } = self.layout;
        let topology = Topology::of(&self.layout).asking(self.read_replicas.into(), self.reads_locally);
        (nodes > 1 || breakable || self.faults.is_some()).then_some(topology)
    }
}

//! A fault, as the stages that make it and mend it.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantArray};

use crate::dialect::{Action, NodeId};
use crate::dice::Dice;
use crate::generate::divergence::Spread;

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    Display,
    EnumString,
    VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum FaultKind {
    Diverge,
    Repair,
    Kill,
    Pause,
    Cut,
    Join,
    Leave,
    Replace,
    Tablets,
    Restart,
    Power,
    Disk,
    Clock,
    Overload,
    Restore,
    Upgrade,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub kind: FaultKind,
    pub stages: Vec<Stage>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Stage {
    /// From here on, the fault may explain an error.
    Break,
    /// Every node must serve requests again. From here on, the fault explains nothing.
    Recover,
    UnderLoad(Vec<Move>),
    AtRest(Vec<Move>),
    /// For this long, writes reach chosen replicas only.
    Diverge(Spread, Duration),
    /// Gives every table `SHORT_GRACE`, or its own again.
    ShortGrace(bool),
    /// For this long, the work goes on with its schema changes, which otherwise wait for the end of the fault.
    Alter(Duration),
    /// Many reads at once, through a node that is overloaded.
    Burst(NodeId),
    /// Of each table that can be restored.
    Truncate,
    Audit(Audit),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Move {
    /// Side by side.
    Act(Vec<Action>),
    /// It is cut short when the run's time is over.
    Wait(Duration),
    /// Until tombstones written so far can be purged.
    OutlastGrace,
    /// Until every node sees every other as up.
    Agree,
}

/// A reading back of the partitions that a fault may have harmed.
#[derive(Clone, Debug, PartialEq)]
pub enum Audit {
    /// Acknowledged writes are there, at the run's consistency level.
    Durable,
    /// Each replica by itself has the writes that it missed.
    Hinted,
    /// Each replica by itself has every write to these tokens.
    Repaired(RangeInclusive<i64>),
    /// This replica by itself gives every write, or an error.
    Damaged(NodeId),
}

pub fn act(action: Action) -> Move {
    Move::Act(vec![action])
}

pub fn wait(dice: &mut Dice, seconds: RangeInclusive<usize>) -> Move {
    Move::Wait(Duration::from_millis(dice.between(seconds.start() * 1000, seconds.end() * 1000) as u64))
}

pub fn hinted() -> [Stage; 2] {
    [Stage::AtRest(vec![act(Action::DeliverHints)]), Stage::Audit(Audit::Hinted)]
}

impl Fault {
    /// Whether replicas may lack writes after it, until the next repair.
    pub fn leaves_differences(&self) -> bool {
        !matches!(self.kind, FaultKind::Repair | FaultKind::Tablets)
            && !self.stages.contains(&Stage::Audit(Audit::Hinted))
            || self.stages.contains(&Stage::Break) && self.kind == FaultKind::Repair
    }
}

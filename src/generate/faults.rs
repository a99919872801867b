//! The faults that a seed gives: one after another, each as the stages that make it and mend it.
//!
//! Between two stages no request is under way. A fault leaves every node up, and never takes away a
//! replica that an acknowledged write depends on.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantArray};

use super::divergence::Spread;
use super::stream;
use crate::dialect::{Action, NodeId, RepairKind, Roster, Server};
use crate::dice::Dice;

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
}

/// All that the faults of a run depend on.
#[derive(Clone, Debug)]
pub struct FaultPlan {
    pub seed: u64,
    pub kinds: Vec<FaultKind>,
    /// At the start.
    pub nodes: usize,
    pub replicas: usize,
    /// The replicas that a write waits for, and those that a read asks.
    pub write_replicas: usize,
    pub read_replicas: usize,
    /// Whether a write can be kept on the node that it is sent to.
    pub has_local_writes: bool,
    pub has_incremental_repair: bool,
}

fn act(action: Action) -> Move {
    Move::Act(vec![action])
}

fn wait(dice: &mut Dice, seconds: RangeInclusive<usize>) -> Move {
    Move::Wait(Duration::from_millis(dice.between(seconds.start() * 1000, seconds.end() * 1000) as u64))
}

impl Fault {
    /// Whether replicas may lack writes after it, until the next repair.
    pub fn leaves_differences(&self) -> bool {
        !matches!(self.kind, FaultKind::Repair | FaultKind::Tablets)
            && !self.stages.contains(&Stage::Audit(Audit::Hinted))
    }

    /// A rolling upgrade, and then a rewrite of every SSTable.
    pub fn upgrade(roster: &Roster, server: &Server) -> Fault {
        let mut stages = Vec::new();
        for node in roster.nodes() {
            let upgrade = act(Action::upgrade(node, server));
            stages.extend([Stage::Break, Stage::UnderLoad(vec![upgrade, Move::Agree]), Stage::Recover]);
            stages.extend([Stage::Audit(Audit::Durable), Stage::UnderLoad(vec![Move::Wait(MIXED_VERSIONS)])]);
        }
        let rewrites = roster.nodes().into_iter().map(|node| act(Action::RewriteSstables(node)));
        stages.extend([Stage::UnderLoad(rewrites.collect()), Stage::Audit(Audit::Durable)]);
        Fault { kind: FaultKind::Upgrade, stages }
    }
}

/// How long the work goes on between the upgrades of two nodes.
const MIXED_VERSIONS: Duration = Duration::from_secs(15);

impl FaultPlan {
    /// Whether writes are still acknowledged with one replica away.
    pub fn bears_an_absence(&self) -> bool {
        self.write_replicas < self.replicas
    }

    /// The work before a fault, during which no error has an excuse.
    pub fn calm_before(&self, number: u64) -> Duration {
        if self.kinds == [FaultKind::Diverge] && self.spread(&Roster::new(self.nodes as u8, 1)).is_some() {
            return Duration::ZERO;
        }
        Duration::from_millis(Dice::new(&[self.seed, stream::CALM, number]).between(3000, 9000) as u64)
    }

    /// The kinds come in rounds, each in an order of its own. `None` if the cluster has no room for this one.
    pub fn fault(&self, number: u64, roster: &Roster) -> Option<Fault> {
        let (mut kinds, count) = (self.kinds.clone(), self.kinds.len() as u64);
        Dice::new(&[self.seed, stream::ROUND, number.checked_div(count)?]).shuffle(&mut kinds);
        let (kind, dice) =
            (kinds[(number % count) as usize], &mut Dice::new(&[self.seed, stream::FAULT, number]));
        let node = dice.pick(&roster.nodes());
        let stages = match kind {
            FaultKind::Diverge => self.diverge(roster, dice)?,
            FaultKind::Repair => self.repair(roster, dice),
            FaultKind::Kill => self.kill(roster, node, dice),
            FaultKind::Pause => self.absence(Action::Pause(node), Action::Resume(node), dice),
            FaultKind::Cut => self.absence(Action::Cut(node), Action::Heal(node), dice),
            FaultKind::Join => self.join(roster, dice)?,
            FaultKind::Leave => self.leave(roster, dice)?,
            FaultKind::Replace => self.replace(roster, node, dice)?,
            FaultKind::Tablets => tablets(dice),
            FaultKind::Upgrade => return None,
        };
        Some(Fault { kind, stages })
    }

    /// Each write goes to just enough replicas that every read meets one of them.
    fn spread(&self, roster: &Roster) -> Option<Spread> {
        // A list update reads at the level of its write.
        let copies = self.replicas + 1 - self.read_replicas.min(self.write_replicas);
        (self.has_local_writes && roster.seats.len() == self.replicas && copies < self.replicas)
            .then(|| Spread { nodes: roster.nodes(), copies })
    }

    pub fn can_diverge(&self) -> bool {
        self.bears_an_absence() || self.spread(&Roster::new(self.nodes as u8, 1)).is_some()
    }

    fn diverge(&self, roster: &Roster, dice: &mut Dice) -> Option<Vec<Stage>> {
        // Counters, transactions and lists differ only when a node is really away.
        let by_absence = self.bears_an_absence() && dice.one_in(4);
        if let Some(spread) = self.spread(roster)
            && !by_absence
        {
            return Some(vec![Stage::Diverge(spread, Duration::from_secs(dice.between(20, 40) as u64))]);
        }
        if !self.bears_an_absence() {
            return None;
        }
        let (mut nodes, mut moves) = (roster.nodes(), Vec::new());
        dice.shuffle(&mut nodes);
        for &node in &nodes[..dice.between(2, nodes.len().min(3))] {
            moves.extend([act(Action::Cut(node)), wait(dice, 5..=12), act(Action::Heal(node)), Move::Agree]);
        }
        Some(vec![
            Stage::Break,
            Stage::AtRest(vec![act(Action::Hints(false))]),
            Stage::UnderLoad(moves),
            Stage::Recover,
            Stage::AtRest(vec![act(Action::Hints(true))]),
            Stage::UnderLoad(vec![wait(dice, 5..=15)]),
        ])
    }

    /// One node is enough where it has all the data.
    fn repairs(&self, roster: &Roster, kind: RepairKind, dice: &mut Dice) -> Vec<Move> {
        let mut nodes = roster.nodes();
        dice.shuffle(&mut nodes);
        nodes.truncate(nodes.len() + 1 - self.replicas);
        nodes.into_iter().map(|node| act(Action::Repair { node, kind })).collect()
    }

    fn repair(&self, roster: &Roster, dice: &mut Dice) -> Vec<Stage> {
        let (first, second) = (dice.bits().cast_signed(), dice.bits().cast_signed());
        let (start, end) = (first.min(second), first.max(second));
        let (kind, tokens) = match dice.below(4) {
            0 if start < end => (RepairKind::Range { start, end }, start + 1..=end),
            1 | 2 if self.has_incremental_repair => (RepairKind::Incremental, i64::MIN..=i64::MAX),
            _ => (RepairKind::Full, i64::MIN..=i64::MAX),
        };
        let mut stages = Vec::new();
        if self.replicas > 1 {
            stages.push(Stage::UnderLoad(self.repairs(roster, kind, dice)));
            stages.extend([
                Stage::AtRest(vec![act(Action::DeliverHints)]),
                Stage::Audit(Audit::Repaired(tokens)),
            ]);
        }
        let upkeep =
            dice.pick(&[Action::Cleanup, Action::Scrub, Action::Compact].map(|own| own as fn(_) -> _));
        stages.push(Stage::UnderLoad(vec![act(upkeep(dice.pick(&roster.nodes())))]));
        // A tombstone may go only when every replica has it.
        if !matches!(kind, RepairKind::Range { .. }) && dice.one_in(2) {
            let mut moves = vec![Move::OutlastGrace];
            moves.extend(roster.nodes().into_iter().map(|node| act(Action::PurgeTombstones(node))));
            stages.extend([Stage::ShortGrace(true), Stage::UnderLoad(moves), Stage::ShortGrace(false)]);
        }
        stages.push(Stage::Audit(Audit::Durable));
        stages
    }

    fn kill(&self, roster: &Roster, node: NodeId, dice: &mut Dice) -> Vec<Stage> {
        let form = dice.below(4);
        if form == 0 && self.bears_an_absence() {
            // A node that dies at rest takes no hint with it, so all that it misses must reach it.
            let away = vec![wait(dice, 4..=12), act(Action::Start(node)), Move::Agree];
            let killed = Stage::AtRest(vec![act(Action::DeliverHints), act(Action::Kill(node))]);
            return [Stage::Break, killed, Stage::UnderLoad(away), Stage::Recover]
                .into_iter()
                .chain(hinted())
                .collect();
        }
        let victims = if form == 1 { roster.nodes() } else { vec![node] };
        let each = |action: fn(NodeId) -> Action| Move::Act(victims.iter().copied().map(action).collect());
        let is_serving = victims.len() == 1 && self.bears_an_absence();
        let away = wait(dice, if is_serving { 3..=12 } else { 0..=1 });
        let moves = vec![wait(dice, 1..=3), each(Action::Kill), away, each(Action::Start), Move::Agree];
        vec![Stage::Break, Stage::UnderLoad(moves), Stage::Recover, Stage::Audit(Audit::Durable)]
    }

    fn absence(&self, leave: Action, come_back: Action, dice: &mut Dice) -> Vec<Stage> {
        let moves = vec![wait(dice, 1..=2), act(leave), wait(dice, 2..=15), act(come_back), Move::Agree];
        let mut stages = vec![Stage::Break, Stage::UnderLoad(moves), Stage::Recover];
        if self.replicas > 1 {
            stages.extend(hinted());
        }
        stages
    }

    fn join(&self, roster: &Roster, dice: &mut Dice) -> Option<Vec<Stage>> {
        if roster.seats.len() > self.nodes {
            return None;
        }
        let fewest = (1..=roster.racks).map(|rack| roster.rack_size(rack)).min()?;
        let rack = dice.choose((1..=roster.racks).filter(|&rack| roster.rack_size(rack) == fewest))?;
        let join = act(Action::Join { node: roster.next_node()?, rack });
        // What a node keeps of ranges that it has given away could come back to life later.
        let cleanups = roster.nodes().into_iter().map(|node| act(Action::Cleanup(node)));
        Some(vec![
            Stage::Break,
            Stage::UnderLoad(vec![join, Move::Agree]),
            Stage::Recover,
            Stage::UnderLoad(cleanups.collect()),
            Stage::Audit(Audit::Durable),
        ])
    }

    fn leave(&self, roster: &Roster, dice: &mut Dice) -> Option<Vec<Stage>> {
        let most = (1..=roster.racks).map(|rack| roster.rack_size(rack)).max()?;
        if roster.seats.len() <= self.replicas.max(2) || most < 2 {
            return None;
        }
        let node = dice.choose(roster.seats.iter().filter(|seat| roster.rack_size(seat.rack) == most))?.node;
        Some(vec![
            Stage::AtRest(vec![act(Action::DeliverHints)]),
            Stage::Break,
            Stage::UnderLoad(vec![act(Action::Leave(node)), Move::Agree]),
            Stage::Recover,
            Stage::Audit(Audit::Durable),
        ])
    }

    /// The new node copies any one replica, so every replica must have every write first.
    fn replace(&self, roster: &Roster, old: NodeId, dice: &mut Dice) -> Option<Vec<Stage>> {
        let replace = act(Action::Replace { old, new: roster.next_node()? });
        Some(vec![
            Stage::UnderLoad(self.repairs(roster, RepairKind::Full, dice)),
            Stage::Break,
            Stage::AtRest(vec![act(Action::DeliverHints), act(Action::Kill(old))]),
            Stage::UnderLoad(vec![wait(dice, 2..=6), replace, Move::Agree]),
            Stage::Recover,
            Stage::Audit(Audit::Durable),
        ])
    }
}

fn hinted() -> [Stage; 2] {
    [Stage::AtRest(vec![act(Action::DeliverHints)]), Stage::Audit(Audit::Hinted)]
}

/// A split is always merged again, so that the number of tablets stays small.
fn tablets(dice: &mut Dice) -> Vec<Stage> {
    let mut actions: Vec<_> =
        (0..dice.between(1, 3)).map(|_| Action::MoveTablet { choice: dice.bits() >> 32 }).collect();
    if dice.one_in(2) {
        actions.insert(0, Action::SplitTablets);
        actions.push(Action::MergeTablets);
    }
    let moves = actions.into_iter().flat_map(|action| [act(action), wait(dice, 1..=3)]);
    vec![Stage::UnderLoad(moves.collect()), Stage::Audit(Audit::Durable)]
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn plan(seed: u64, nodes: usize) -> FaultPlan {
        let replicas = nodes.min(3);
        FaultPlan {
            seed,
            kinds: FaultKind::VARIANTS.to_vec(),
            nodes,
            replicas,
            write_replicas: replicas / 2 + 1,
            read_replicas: replicas / 2 + 1,
            has_local_writes: true,
            has_incremental_repair: true,
        }
    }

    #[test]
    fn every_action_fits_its_state_and_every_fault_mends_what_it_broke() {
        for (seed, nodes) in (0..60).zip([3, 4, 5].into_iter().cycle()) {
            let (plan, mut roster, mut seen) =
                (plan(seed, nodes), Roster::new(nodes as u8, 3), BTreeSet::new());
            for number in 0..60 {
                let Some(fault) = plan.fault(number, &roster) else { continue };
                assert_eq!(Some(&fault), plan.fault(number, &roster).as_ref());
                let mut is_broken = false;
                for stage in &fault.stages {
                    match stage {
                        Stage::Break | Stage::Recover => is_broken = *stage == Stage::Break,
                        Stage::UnderLoad(moves) | Stage::AtRest(moves) => {
                            for own in moves {
                                let Move::Act(actions) = own else { continue };
                                actions.iter().for_each(|action| roster.apply(action).unwrap());
                                assert!(is_broken || roster.away() == 0, "{fault:?}");
                            }
                        }
                        _ => assert!(roster.mending().is_empty()),
                    }
                }
                assert!(!is_broken && roster.mending().is_empty(), "{fault:?}");
                assert!((3..=nodes + 1).contains(&roster.seats.len()));
                seen.insert(fault.kind);
            }
            assert_eq!(seen.len(), FaultKind::VARIANTS.len() - 1, "seed {seed}");
        }
    }

    #[test]
    fn a_write_reaches_just_enough_replicas_for_every_read_to_meet_it() {
        let copies = |plan: FaultPlan| Some(plan.spread(&Roster::new(plan.nodes as u8, 3))?.copies);
        assert_eq!([1, 2, 3, 4].map(|nodes| copies(plan(0, nodes))), [None, Some(1), Some(2), None]);
        assert_eq!(copies(FaultPlan { write_replicas: 3, read_replicas: 3, ..plan(0, 3) }), Some(1));
        assert_eq!(copies(FaultPlan { write_replicas: 3, read_replicas: 1, ..plan(0, 3) }), None);
    }
}

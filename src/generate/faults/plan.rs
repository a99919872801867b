//! Which fault comes next, and the stages that make and mend it.

use std::time::Duration;

use super::fault::{Audit, Fault, FaultKind, Move, Stage, act, hinted, wait};
use super::{machine, overlap};
use crate::dialect::{
    Action, Datacenters, Direction, NodeId, Peers, RepairKind, RestoreKind, Rigging, Roster,
};
use crate::dice::Dice;
use crate::generate::divergence::Spread;
use crate::generate::stream;
use strum::VariantArray;

/// All that the faults of a run depend on.
#[derive(Clone, Debug)]
pub struct FaultPlan {
    pub seed: u64,
    pub kinds: Vec<FaultKind>,
    /// At the start.
    pub nodes: usize,
    pub datacenters: Datacenters,
    /// In all of them.
    pub replicas: usize,
    /// The replicas that a write waits for, and those that a read asks.
    pub write_replicas: usize,
    pub read_replicas: usize,
    /// Whether a write can be kept on the node that it is sent to.
    pub has_local_writes: bool,
    pub has_incremental_repair: bool,
}

impl FaultPlan {
    /// Whether a node may die with writes that only its commit log holds.
    pub fn kills(&self) -> bool {
        self.kinds.iter().any(|kind| matches!(kind, FaultKind::Kill | FaultKind::Power | FaultKind::Disk))
    }

    pub fn rigging(&self) -> Rigging {
        let has = |kind| self.kinds.contains(&kind);
        Rigging { disks: has(FaultKind::Power) || has(FaultKind::Disk), clocks: has(FaultKind::Clock) }
    }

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
            FaultKind::Kill => self.kill(roster, node, false, dice),
            FaultKind::Power => self.kill(roster, node, true, dice),
            FaultKind::Restart => outage(vec![act(Action::Restart(node))]),
            FaultKind::Pause => self.absence(vec![Action::Pause(node)], dice),
            FaultKind::Cut => self.absence(self.cuts(roster, node, dice), dice),
            FaultKind::Disk => self.disk(roster, node, dice),
            FaultKind::Clock => clock(roster, dice),
            FaultKind::Overload => overload(node, dice),
            FaultKind::Restore => restore(dice),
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
            stages = self.overlapped_repair(roster, &mut Dice::new(&[first.cast_unsigned()]));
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

    /// Half of the repairs follow one whose streams meet other work, or a kill.
    fn overlapped_repair(&self, roster: &Roster, dice: &mut Dice) -> Vec<Stage> {
        let [node, victim] = [(); 2].map(|()| dice.pick(&roster.nodes()));
        let repair = Action::Repair { node, kind: RepairKind::Full };
        match dice.below(6) {
            0 if self.kinds.contains(&FaultKind::Kill) => overlap::broken_off(repair, victim),
            0..3 => overlap::met_by_work(repair, roster, dice),
            _ => Vec::new(),
        }
    }

    fn kill(&self, roster: &Roster, node: NodeId, loses_power: bool, dice: &mut Dice) -> Vec<Stage> {
        let form = dice.below(4);
        let victims = if form == 1 { roster.nodes() } else { vec![node] };
        let is_aimed = self.rigging().disks && victims.len() == 1 && dice.one_in(2);
        let mut stop = |node| match (is_aimed, loses_power) {
            (true, _) => machine::crash(node, loses_power, dice),
            (false, true) => machine::power_cut(node, dice),
            (false, false) => Action::Kill(node),
        };
        let stops = Move::Act(victims.iter().map(|&node| stop(node)).collect());
        let starts = Move::Act(victims.iter().copied().map(Action::Start).collect());
        if form == 0 && self.bears_an_absence() {
            // A node that dies at rest takes no hint with it, so all that it misses must reach it.
            let killed = Stage::AtRest(vec![act(Action::DeliverHints), stops]);
            let away = Stage::UnderLoad(vec![wait(dice, 2..=6), starts, Move::Agree]);
            return [Stage::Break, killed, away, Stage::Recover].into_iter().chain(hinted()).collect();
        }
        let is_serving = victims.len() == 1 && self.bears_an_absence();
        outage(vec![wait(dice, 1..=3), stops, wait(dice, if is_serving { 1..=6 } else { 0..=0 }), starts])
    }

    /// Damage takes data away, so every replica must have every write before it, and nothing is written until it is gone.
    fn disk(&self, roster: &Roster, node: NodeId, dice: &mut Dice) -> Vec<Stage> {
        let flaw = machine::flaw(dice);
        let (breaking, mending) = (act(Action::BreakDisk { node, flaw }), act(Action::MendDisk(node)));
        if !flaw.is_damage() {
            return outage(vec![wait(dice, 1..=2), breaking, wait(dice, 3..=8), mending]);
        }
        let mut before = self.repairs(roster, RepairKind::Full, dice);
        before.extend([act(Action::DeliverHints), breaking]);
        let after = vec![mending, Move::Agree, act(Action::Repair { node, kind: RepairKind::Full })];
        vec![
            Stage::Break,
            Stage::AtRest(before),
            Stage::Audit(Audit::Damaged(node)),
            Stage::AtRest(after),
            Stage::Recover,
            Stage::Audit(Audit::Repaired(i64::MIN..=i64::MAX)),
        ]
    }

    /// Half of the time, several datacenters are cut apart.
    pub fn cuts(&self, roster: &Roster, node: NodeId, dice: &mut Dice) -> Vec<Action> {
        if !self.datacenters.is_one() && dice.one_in(2) {
            let cut =
                |node| Action::CutPartly { node, peers: Peers::OtherDatacenters, direction: Direction::Both };
            return roster.remote(self.datacenters).into_iter().map(cut).collect();
        }
        let peer = dice.choose(roster.nodes().into_iter().filter(|&own| own != node));
        let peers = peer.filter(|_| roster.seats.len() > 2 && dice.one_in(3)).map_or(Peers::All, Peers::One);
        vec![match (peers, dice.pick(Direction::VARIANTS)) {
            (Peers::All, Direction::Both) => Action::Cut(node),
            (peers, direction) => Action::CutPartly { node, peers, direction },
        }]
    }

    fn absence(&self, leaving: Vec<Action>, dice: &mut Dice) -> Vec<Stage> {
        let returning = Move::Act(leaving.iter().filter_map(Action::undoing).collect());
        let moves = vec![wait(dice, 1..=2), Move::Act(leaving), wait(dice, 2..=15), returning, Move::Agree];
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
        let join = Action::Join { node: roster.next_node()?, rack };
        // What a node keeps of ranges that it has given away could come back to life later.
        let cleanups = roster.nodes().into_iter().map(|node| act(Action::Cleanup(node)));
        let mut stages = vec![Stage::Break];
        stages.extend(overlap::met_by_work(join, roster, dice));
        stages.extend([Stage::Recover, Stage::UnderLoad(cleanups.collect()), Stage::Audit(Audit::Durable)]);
        Some(stages)
    }

    fn leave(&self, roster: &Roster, dice: &mut Dice) -> Option<Vec<Stage>> {
        let most = (1..=roster.racks).map(|rack| roster.rack_size(rack)).max()?;
        if roster.seats.len() <= self.replicas.max(2) || most < 2 {
            return None;
        }
        let node = dice.choose(roster.seats.iter().filter(|seat| roster.rack_size(seat.rack) == most))?.node;
        let mut stages = vec![Stage::AtRest(vec![act(Action::DeliverHints)]), Stage::Break];
        stages.extend(overlap::met_by_work(Action::Leave(node), roster, dice));
        stages.extend([Stage::Recover, Stage::Audit(Audit::Durable)]);
        Some(stages)
    }

    /// The new node copies any one replica, so every replica must have every write first.
    fn replace(&self, roster: &Roster, old: NodeId, dice: &mut Dice) -> Option<Vec<Stage>> {
        let replace = Action::Replace { old, new: roster.next_node()? };
        let mut stages = vec![
            Stage::UnderLoad(self.repairs(roster, RepairKind::Full, dice)),
            Stage::Break,
            Stage::AtRest(vec![act(Action::DeliverHints), act(Action::Kill(old))]),
            Stage::UnderLoad(vec![wait(dice, 2..=6)]),
        ];
        stages.extend(overlap::met_by_work(replace, roster, dice));
        stages.extend([Stage::Recover, Stage::Audit(Audit::Durable)]);
        Some(stages)
    }
}

/// Moves that may make requests fail, and the check after them.
fn outage(mut moves: Vec<Move>) -> Vec<Stage> {
    moves.push(Move::Agree);
    vec![Stage::Break, Stage::UnderLoad(moves), Stage::Recover, Stage::Audit(Audit::Durable)]
}

fn overload(node: NodeId, dice: &mut Dice) -> Vec<Stage> {
    let squeeze = [Stage::UnderLoad(vec![act(machine::overload(node, dice))]), Stage::Burst(node)];
    let mut stages = outage(vec![wait(dice, 2..=6), act(Action::Relieve(node))]);
    stages.splice(1..1, squeeze);
    stages
}

/// Clocks jump ahead, and then back.
fn clock(roster: &Roster, dice: &mut Dice) -> Vec<Stage> {
    let mut moves = Vec::new();
    for _ in 0..dice.between(1, 3) {
        moves.extend([act(machine::skew(dice.pick(&roster.nodes()), dice)), wait(dice, 1..=3)]);
    }
    moves.push(Move::Act(roster.up().map(|node| Action::SetClock { node, ahead: 0 }).collect()));
    moves.push(act(Action::OutwaitClocks));
    outage(moves)
}

/// Nothing is written between the snapshot and the restore, so afterwards all must be as it was.
fn restore(dice: &mut Dice) -> Vec<Stage> {
    vec![
        Stage::AtRest(vec![act(Action::DeliverHints), act(Action::Snapshot)]),
        Stage::Truncate,
        Stage::AtRest(vec![act(Action::Restore(dice.pick(RestoreKind::VARIANTS)))]),
        Stage::Audit(Audit::Durable),
    ]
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
            datacenters: Datacenters::default(),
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
            for number in 0..120 {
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
                        Stage::Alter(_) | Stage::Burst(_) | Stage::Audit(Audit::Damaged(_)) => {}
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

//! The steps that affect a whole node, for which the scenarios of a round meet.

use super::draw::STRETCHES;
use super::stock::Stock;
use crate::dialect::{Action, NodeId, Roster};
use crate::dice::Dice;
use crate::generate::{FaultKind, machine};

/// Each takes a round of its own. Kills and cuts share one.
const IN_TURN: [FaultKind; 7] = {
    use FaultKind::*;
    [Power, Disk, Overload, Clock, Restart, Kill, Cut]
};

pub struct Meeting {
    /// The number of stretches before it.
    pub after: usize,
    pub actions: Vec<Action>,
}

fn meeting(after: usize, actions: Vec<Action>) -> Meeting {
    Meeting { after, actions }
}

/// A fault takes as long as many scenarios, so a round has at most one.
pub fn meetings(stock: &Stock, round: usize, dice: &mut Dice) -> Vec<Meeting> {
    let node = NodeId(1 + dice.below(stock.layout.nodes.into()) as u8);
    let mut kinds = Vec::from_iter(IN_TURN.into_iter().filter(|&kind| stock.has(kind)));
    kinds.retain(|&kind| kind != FaultKind::Cut || !stock.has(FaultKind::Kill));
    Dice::new(&[stock.intent.settings.seed]).shuffle(&mut kinds);
    match kinds.iter().cycle().nth(round) {
        Some(FaultKind::Power) => vec![meeting(dice.between(3, STRETCHES - 1), power(stock, node, dice))],
        Some(FaultKind::Restart) => {
            vec![meeting(dice.between(3, STRETCHES - 1), vec![Action::Restart(node)])]
        }
        Some(FaultKind::Overload) => {
            vec![meeting(dice.between(2, 4), vec![machine::overload(node, dice), Action::Relieve(node)])]
        }
        Some(FaultKind::Clock) => vec![
            meeting(2, vec![machine::skew(node, dice)]),
            meeting(4, vec![Action::SetClock { node, ahead: 0 }]),
            meeting(5, vec![Action::OutwaitClocks]),
        ],
        Some(FaultKind::Disk) => {
            let flaw = machine::flaw(dice);
            // Nothing is written beside damage, so that the node can be read by itself.
            let (broken, mended) = if flaw.is_damage() { (4, 4) } else { (2, 4) };
            vec![
                meeting(broken, vec![Action::BreakDisk { node, flaw }]),
                meeting(mended, vec![Action::MendDisk(node), Action::DeliverHints]),
            ]
        }
        _ => kills_and_cuts(stock, node, round < kinds.len().max(1), dice),
    }
}

fn power(stock: &Stock, node: NodeId, dice: &mut Dice) -> Vec<Action> {
    let mut actions = vec![Action::FlushSystem(node)];
    if dice.one_in(3) {
        actions.extend([machine::crash(node, true, dice), Action::Start(node)]);
        return actions;
    }
    let victims =
        if dice.one_in(2) { Vec::from_iter((1..=stock.layout.nodes).map(NodeId)) } else { vec![node] };
    actions.extend(victims.iter().map(|&own| machine::power_cut(own, dice)));
    actions.extend(victims.into_iter().map(Action::Start));
    actions
}

/// The first round has each, so that a short run has too.
fn kills_and_cuts(stock: &Stock, node: NodeId, is_first: bool, dice: &mut Dice) -> Vec<Meeting> {
    let (kills, cuts) = (stock.has(FaultKind::Kill), stock.has(FaultKind::Cut));
    if cuts && (is_first || dice.one_in(2)) {
        let roster = Roster::new(stock.layout.nodes, stock.layout.racks);
        let mut leaving =
            stock.faults.as_ref().map(|plan| plan.cuts(&roster, node, dice)).unwrap_or_default();
        if kills && !is_first && dice.one_in(2) {
            leaving = vec![Action::Kill(node)];
        }
        let mut returning =
            Vec::from_iter(leaving.iter().filter_map(Action::undoing).chain([Action::DeliverHints]));
        if kills && is_first {
            returning.extend(restart(stock, node, dice));
        }
        vec![meeting(2, leaving), meeting(4, returning)]
    } else if kills {
        vec![meeting(dice.between(3, STRETCHES - 1), restart(stock, node, dice))]
    } else if is_first || dice.one_in(3) {
        let mut actions = vec![Action::FlushSystem(node)];
        actions.extend(dice.one_in(2).then_some(Action::DropCaches(node)));
        vec![meeting(dice.between(2, 4), actions)]
    } else {
        Vec::new()
    }
}

fn restart(stock: &Stock, node: NodeId, dice: &mut Dice) -> Vec<Action> {
    let mut actions = Vec::new();
    actions.extend((!dice.one_in(4)).then_some(Action::SaveCaches(node)));
    // The other scenarios' flushes move the commit log on too. This stands for them in a replay.
    actions.push(Action::FlushSystem(node));
    if dice.one_in(6) {
        actions.push(Action::Restart(node));
    } else if stock.layout.rigging.disks && dice.one_in(2) {
        actions.extend([machine::crash(node, false, dice), Action::Start(node)]);
    } else {
        actions.extend([Action::Kill(node), Action::Start(node)]);
    }
    actions
}

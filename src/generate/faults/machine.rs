//! The actions by which a node's machine fails it. The stream and the scenarios draw them alike.

use strum::VariantArray;

use crate::dialect::{Action, Flaw, NodeId, PowerLoss, Work};
use crate::dice::Dice;

/// A compaction makes about so many changes to its table's files, and a flush half as many.
const MOST_CHANGES: usize = 50;
/// In milliseconds. The shortest sheds most requests, and the longest only those at the end of a queue.
const DEADLINES: [u16; 4] = [2, 5, 20, 100];

fn power_loss(dice: &mut Dice) -> PowerLoss {
    PowerLoss { tearing: (!dice.one_in(3)).then(|| dice.bits() as u16), ..PowerLoss::default() }
}

pub fn power_cut(node: NodeId, dice: &mut Dice) -> Action {
    Action::PowerCut { node, loss: power_loss(dice) }
}

pub fn crash(node: NodeId, loses_power: bool, dice: &mut Dice) -> Action {
    let work = dice.pick(Work::VARIANTS);
    let changes =
        dice.between(1, if work == Work::Compaction { MOST_CHANGES } else { MOST_CHANGES / 2 }) as u8;
    Action::Crash { node, work, changes, loss: loses_power.then(|| power_loss(dice)) }
}

pub fn flaw(dice: &mut Dice) -> Flaw {
    let seed = dice.bits() as u16;
    dice.pick(&[
        Flaw::DataErrors,
        Flaw::LogErrors,
        Flaw::Full,
        Flaw::FlippedBits(seed),
        Flaw::FlippedBits(seed),
        Flaw::CutFile(seed),
    ])
}

pub fn skew(node: NodeId, dice: &mut Dice) -> Action {
    Action::SetClock { node, ahead: dice.between(1, Action::MOST_SKEW.into()) as u8 }
}

pub fn overload(node: NodeId, dice: &mut Dice) -> Action {
    Action::Overload { node, deadline: dice.pick(&DEADLINES) }
}

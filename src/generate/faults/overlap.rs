//! Lets other work meet a repair or a change of the ring in the middle of its streams.

use std::time::Duration;

use super::fault::{Audit, Move, Stage, act, wait};
use crate::dialect::{Action, NodeId, Roster};
use crate::dice::Dice;

/// A cleanup counts twice, since it alone goes by the ring.
const UPKEEP: [fn(NodeId) -> Action; 5] =
    [Action::Cleanup, Action::Cleanup, Action::Compact, Action::PurgeTombstones, Action::RewriteSstables];

/// The stages of an action that streams. One time in three, nothing meets it.
pub fn met_by_work(whole: Action, roster: &Roster, dice: &mut Dice) -> Vec<Stage> {
    if dice.one_in(3) {
        return vec![Stage::UnderLoad(vec![act(whole), Move::Agree])];
    }
    let mut others = roster.nodes();
    others.retain(|&node| !whole.reshapes() || !whole.names(node));
    let mut moves = vec![act(Action::Begin(whole.clone().into())), wait(dice, 1..=3)];
    for _ in 0..dice.between(1, 2) {
        let upkeep = dice.pick(&UPKEEP);
        moves.push(Move::Act(others.iter().copied().map(upkeep).collect()));
    }
    let mut stages = vec![Stage::UnderLoad(moves)];
    stages.extend(dice.one_in(2).then_some(Stage::Alter(Duration::from_secs(2))));
    stages.push(Stage::UnderLoad(vec![act(Action::Finish(whole.into())), Move::Agree]));
    stages
}

/// One node dies while the repair streams.
pub fn broken_off(repair: Action, victim: NodeId) -> Vec<Stage> {
    let (begin, finish) = (Action::Begin(repair.clone().into()), Action::Finish(repair.into()));
    let mut moves = Vec::from([begin, Action::Kill(victim), finish, Action::Start(victim)].map(act));
    moves.push(Move::Agree);
    vec![Stage::Break, Stage::UnderLoad(moves), Stage::Recover, Stage::Audit(Audit::Durable)]
}

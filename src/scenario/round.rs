//! Scenarios that run side by side, and the steps for which they meet.

use std::cmp::Reverse;
use std::ops::Range;

use anyhow::{Context, Result};

use super::draw::{Drawer, Recipe, STRETCHES};
use super::stock::Stock;
use crate::dialect::{Action, NodeId};
use crate::dice::Dice;
use crate::generate::{Avoidance, FaultKind};
use crate::history::{Event, ScenarioId, Script};

/// Sets its dice apart from all others of the seed.
const ROUND: u64 = 0x5ce1;

pub struct Round {
    /// What is done once for all of them, between one part and the next. It is in the script of each.
    pub meetings: Vec<Vec<Event>>,
    /// Those that wait longest come first, so that the others can work meanwhile.
    pub scenarios: Vec<Scenario>,
}

pub struct Scenario {
    /// Itself, or the one that it is like.
    pub origin: ScenarioId,
    /// With no events.
    pub start: Script,
    /// One more than the round has meetings.
    pub parts: Vec<Vec<Event>>,
    pub avoided: Vec<Avoidance>,
    seconds_waited: u32,
}

struct Meeting {
    /// The number of stretches before it.
    after: usize,
    actions: Vec<Action>,
}

impl Round {
    pub fn draw(stock: &Stock, numbers: Range<u64>) -> Result<Round> {
        let seed = stock.intent.settings.seed;
        let mut meetings = meetings(stock, numbers.start == 0, &mut Dice::new(&[seed, ROUND, numbers.start]));
        // After the last one, no scenario has writes that the drop of another's view could flush.
        meetings.push(Meeting { after: STRETCHES, actions: Vec::new() });
        let draw = |number| {
            scenario(stock, &Recipe::new(ScenarioId { seed, number }, &stock.models), &meetings)
                .with_context(|| format!("scenario {number}"))
        };
        let mut scenarios: Vec<_> = numbers.map(draw).collect::<Result<_>>()?;
        scenarios.sort_by_key(|own| Reverse(own.seconds_waited));
        let events = |own: Meeting| own.actions.into_iter().map(Event::Action).collect();
        Ok(Round { scenarios, meetings: meetings.into_iter().map(events).collect() })
    }
}

/// A fault takes as long as many scenarios, so a round has at most one. The first has one, so that a short run has too.
fn meetings(stock: &Stock, is_first: bool, dice: &mut Dice) -> Vec<Meeting> {
    let node = NodeId(1 + dice.below(stock.layout.nodes.into()) as u8);
    let meeting = |after, actions| Meeting { after, actions };
    let (kills, cuts) = (stock.has(FaultKind::Kill), stock.has(FaultKind::Cut));
    if cuts && (is_first || dice.one_in(2)) {
        let (mut leaving, mut returning) =
            (vec![Action::Cut(node)], vec![Action::Heal(node), Action::DeliverHints]);
        if kills && is_first {
            returning.extend(restart(node, dice));
        } else if kills && dice.one_in(2) {
            (leaving[0], returning[0]) = (Action::Kill(node), Action::Start(node));
        }
        vec![meeting(2, leaving), meeting(4, returning)]
    } else if kills {
        vec![meeting(dice.between(3, STRETCHES - 1), restart(node, dice))]
    } else if is_first || dice.one_in(3) {
        let mut actions = vec![Action::FlushSystem(node)];
        actions.extend(dice.one_in(2).then_some(Action::DropCaches(node)));
        vec![meeting(dice.between(2, 4), actions)]
    } else {
        Vec::new()
    }
}

fn restart(node: NodeId, dice: &mut Dice) -> Vec<Action> {
    let mut actions = Vec::new();
    actions.extend((!dice.one_in(4)).then_some(Action::SaveCaches(node)));
    // The other scenarios' flushes move the commit log on too. This stands for them in a replay.
    actions.push(Action::FlushSystem(node));
    if dice.one_in(6) {
        actions.push(Action::Restart(node));
    } else {
        actions.extend([Action::Kill(node), Action::Start(node)]);
    }
    actions
}

fn scenario(stock: &Stock, recipe: &Recipe, meetings: &[Meeting]) -> Result<Scenario> {
    let mut drawer = Drawer::new(stock, recipe)?;
    let (start, mut parts, mut done) = (drawer.script.clone(), Vec::new(), 0);
    for meeting in meetings {
        parts.push(drawer.part(&recipe.stretches[done..meeting.after]));
        meeting.actions.iter().for_each(|action| drawer.act(action.clone()));
        done = meeting.after;
    }
    parts.push(drawer.last_part());
    Ok(Scenario {
        origin: recipe.origin,
        start,
        parts,
        seconds_waited: drawer.seconds_waited(),
        avoided: drawer.avoided,
    })
}

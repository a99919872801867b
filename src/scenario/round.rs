//! Scenarios that run side by side, and the steps for which they meet.

use std::ops::Range;

use anyhow::{Context, Result};

use super::drawer::Drawer;
use super::stock::Stock;
use crate::dialect::{Action, NodeId};
use crate::dice::Dice;
use crate::generate::{Avoidance, FaultKind};
use crate::history::{Event, Script};

/// Sets its dice apart from all others of the seed.
const ROUND: u64 = 0x5ce1;
const MEETINGS: usize = 2;

pub struct Round {
    /// What is done once for all of them, between one part and the next. It is in the script of each.
    pub meetings: Vec<Vec<Event>>,
    pub scenarios: Vec<Scenario>,
}

pub struct Scenario {
    /// With no events.
    pub start: Script,
    /// One more than the round has meetings.
    pub parts: Vec<Vec<Event>>,
    pub avoided: Vec<Avoidance>,
}

impl Round {
    pub fn draw(stock: &Stock, numbers: Range<u64>) -> Result<Round> {
        let mut dice = Dice::new(&[stock.intent.settings.seed, ROUND, numbers.start]);
        // A start takes as long as a part of all its scenarios, so there is one in a round.
        let restart = stock.has(FaultKind::Kill).then(|| dice.below(MEETINGS));
        let meetings: Vec<_> =
            (0..MEETINGS).map(|at| meeting(stock, restart == Some(at), &mut dice)).collect();
        let draw = |number| scenario(stock, number, &meetings).with_context(|| format!("scenario {number}"));
        Ok(Round { scenarios: numbers.map(draw).collect::<Result<_>>()?, meetings })
    }
}

fn meeting(stock: &Stock, restarts: bool, dice: &mut Dice) -> Vec<Event> {
    let node = NodeId(1 + dice.below(stock.layout.nodes.into()) as u8);
    let mut actions = Vec::new();
    if !dice.one_in(4) {
        actions.push(Action::FlushSystem(node));
    }
    if restarts {
        actions.extend(dice.one_in(2).then_some(Action::SaveCaches(node)));
        if dice.one_in(4) {
            actions.push(Action::Restart(node));
        } else {
            actions.extend([Action::Kill(node), Action::Start(node)]);
        }
    } else if dice.one_in(2) {
        actions.push(Action::DropCaches(node));
    }
    actions.into_iter().map(Event::Action).collect()
}

fn scenario(stock: &Stock, number: u64, meetings: &[Vec<Event>]) -> Result<Scenario> {
    let mut drawer = Drawer::new(stock, number)?;
    let start = drawer.script.clone();
    let mut parts = vec![drawer.part()];
    for meeting in meetings {
        drawer.script.events.extend_from_slice(meeting);
        parts.push(drawer.part());
    }
    Ok(Scenario { start, parts, avoided: drawer.avoided })
}

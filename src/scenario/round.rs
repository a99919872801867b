//! Scenarios that run side by side, and the steps for which they meet.

use std::cmp::Reverse;
use std::ops::Range;

use anyhow::{Context, Result};

use super::draw::{Drawer, Recipe, STRETCHES};
use super::meetings::{Meeting, meetings};
use super::stock::Stock;
use crate::dice::Dice;
use crate::generate::Avoidance;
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

impl Round {
    pub fn draw(stock: &Stock, numbers: Range<u64>) -> Result<Round> {
        let seed = stock.intent.settings.seed;
        let round = numbers.start.div_ceil((numbers.end - numbers.start).max(1)) as usize;
        let mut meetings = meetings(stock, round, &mut Dice::new(&[seed, ROUND, numbers.start]));
        // After the last one, no scenario has writes that the drop of another's view could flush.
        meetings.push(Meeting { after: STRETCHES, actions: Vec::new() });
        // No known issue of a meeting's steps goes by the table, so any scenario can steer them.
        let mut guide = Drawer::new(stock, &Recipe::new(ScenarioId { seed, number: numbers.start }, &[]))?;
        guide.avoided.clear();
        for action in meetings.iter_mut().flat_map(|meeting| &mut meeting.actions) {
            *action = guide.steered(action.clone());
        }
        let draw = |number| {
            scenario(stock, &Recipe::new(ScenarioId { seed, number }, &stock.models), &meetings)
                .with_context(|| format!("scenario {number}"))
        };
        let mut scenarios: Vec<_> = numbers.map(draw).collect::<Result<_>>()?;
        scenarios.iter_mut().take(1).for_each(|first| first.avoided.append(&mut guide.avoided));
        scenarios.sort_by_key(|own| Reverse(own.seconds_waited));
        let events = |own: Meeting| own.actions.into_iter().map(Event::Action).collect();
        Ok(Round { scenarios, meetings: meetings.into_iter().map(events).collect() })
    }
}

fn scenario(stock: &Stock, recipe: &Recipe, meetings: &[Meeting]) -> Result<Scenario> {
    let mut drawer = Drawer::new(stock, recipe)?;
    let (start, mut parts, mut done) = (drawer.script.clone(), Vec::new(), 0);
    for meeting in meetings {
        parts.push(drawer.part(&recipe.stretches[done..meeting.after]));
        meeting.actions.iter().for_each(|action| drawer.meet(action.clone()));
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

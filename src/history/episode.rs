//! The faults that castor has made, and their place among the operations.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::script::Event;
use crate::dialect::{Action, Roster};
use crate::generate::{FaultKind, Spread};

/// One fault, as it happened.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Episode {
    pub fault: FaultKind,
    /// In seconds since the start of the run.
    pub began: f64,
    pub ended: Option<f64>,
    /// Those that were given out during it. While it lasts, they have no end.
    pub operations: Range<u64>,
    /// The cluster before it.
    pub roster: Roster,
    /// What was done, each with the first operation after it.
    pub events: Vec<(u64, Event)>,
    /// Set if its writes reached chosen replicas only.
    pub spread: Option<Spread>,
}

/// What a cluster failed at in the course of a fault.
pub enum Breakdown {
    /// A repair, a start or the like, and its error.
    Action(Box<Action>, String),
    /// It did not serve requests again in time.
    NoRecovery(String),
}

impl Episode {
    /// What was done, in words.
    pub fn steps(&self) -> Vec<String> {
        let spread = self
            .spread
            .iter()
            .map(|spread| format!("writes reach {} of {} replicas", spread.copies, spread.nodes.len()));
        let action = |(_, event): &(u64, Event)| match event {
            Event::Action(action) => Some(action.to_string()),
            _ => None,
        };
        spread.chain(self.events.iter().filter_map(action)).collect()
    }
}

//! What a worker hands over when something is wrong: a few integers, from which the history can be made again.

use std::time::Instant;

use crate::check::Mismatch;
use crate::cql::{Forbidden, Query};
use crate::dialect::NodeId;
use crate::generate::{Place, Workload};
use crate::history::Side;
use crate::pool::Due;

pub struct Evidence {
    pub workload: Workload,
    pub trail: Trail,
    pub mismatch: Mismatch,
    /// Whether the same statement was right when it was sent again.
    pub healed: bool,
}

#[derive(Clone)]
pub enum Trail {
    /// A query, and the generations whose rows were compared. A partition that castor did not write has none.
    Read { table: usize, dues: Vec<Due>, query: Box<Query>, replica: Option<NodeId> },
    /// The last step of `due`, less this many writes at its end.
    Write { due: Due, unsent: usize },
    /// A statement that had to be refused, after `due`. With a query, that was read after it and is in question.
    Forbidden { due: Due, forbidden: Box<Forbidden>, query: Option<Box<Query>> },
}

/// A request that was under way when its connection to a local node was lost.
pub struct Lost {
    pub at: Instant,
    pub side: Side,
    pub workload: Workload,
    pub trail: Trail,
}

impl Trail {
    pub fn dues(&self) -> &[Due] {
        match self {
            Trail::Read { dues, .. } => dues,
            Trail::Write { due, .. } | Trail::Forbidden { due, .. } => std::slice::from_ref(due),
        }
    }
}

/// Names a generation's history among the attempts that the meters remember.
pub fn history_id(place: Place, generation: u32) -> u64 {
    crate::dice::mix(&[place.table as u64, place.slot, generation.into()])
}

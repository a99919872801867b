//! What a worker hands over when something is wrong: a few integers, from which the history can be made again.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::mpsc;

use crate::cql::{Forbidden, Query};
use crate::dialect::NodeId;
use crate::execute::{Notice, Wrong};
use crate::generate::{Place, Workload};
use crate::history::Side;
use crate::pool::Due;

pub struct Evidence {
    pub workload: Arc<Workload>,
    pub trail: Trail,
    pub wrong: Wrong,
}

/// A statement that may turn out to be the cause of a node's exit, or to be of a kind that is starved.
pub struct Suspect {
    pub workload: Arc<Workload>,
    pub trail: Trail,
    pub side: Side,
    pub notice: Notice,
    pub at: Instant,
}

#[derive(Clone)]
pub enum Trail {
    /// A query, and the generations whose rows were compared. A partition that castor did not write has none.
    Read { table: usize, dues: Vec<Due>, query: Box<Query>, replica: Option<NodeId> },
    /// The last step of `due`, less this many writes at its end.
    Write { due: Due, unsent: usize },
    /// A query after such a step, whose last write got no answer.
    Uncertain { due: Due, unsent: usize, query: Box<Query> },
    /// A statement that had to be refused, after `due`. With a query, that was read after it and is in question.
    Forbidden { due: Due, forbidden: Box<Forbidden>, query: Option<Box<Query>> },
}

impl Trail {
    pub fn table(&self) -> usize {
        match self {
            Trail::Read { table, .. } => *table,
            Trail::Write { due, .. } | Trail::Uncertain { due, .. } | Trail::Forbidden { due, .. } => {
                due.place.table
            }
        }
    }

    pub fn dues(&self) -> &[Due] {
        match self {
            Trail::Read { dues, .. } => dues,
            Trail::Write { due, .. } | Trail::Uncertain { due, .. } | Trail::Forbidden { due, .. } => {
                std::slice::from_ref(due)
            }
        }
    }
}

pub struct Outbox {
    evidence: mpsc::UnboundedSender<Evidence>,
    suspects: mpsc::UnboundedSender<Suspect>,
}

pub struct Inbox {
    pub evidence: mpsc::UnboundedReceiver<Evidence>,
    pub suspects: mpsc::UnboundedReceiver<Suspect>,
}

// The inbox is read until every worker is idle, so nothing that is sent is lost.
impl Outbox {
    pub fn new() -> (Outbox, Inbox) {
        let (evidence, suspects) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        (
            Outbox { evidence: evidence.0, suspects: suspects.0 },
            Inbox { evidence: evidence.1, suspects: suspects.1 },
        )
    }

    pub fn submit(&self, evidence: Evidence) {
        _ = self.evidence.send(evidence);
    }

    pub fn suspect(&self, suspect: Suspect) {
        _ = self.suspects.send(suspect);
    }
}

/// Names a generation's history among the attempts that the meters remember.
pub fn history_id(place: Place, generation: u32) -> u64 {
    crate::dice::mix(&[place.table as u64, place.slot, generation.into()])
}

//! What happened in one round of the contended workload.

use serde::{Deserialize, Serialize};

use crate::cql::Refusal;
use crate::generate::race::{COUNTERS, Call, Cells, Mark};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct History {
    /// In the order in which they were sent. An operation's place here is its mark.
    pub operations: Vec<Operation>,
    pub guarantees: Guarantees,
    /// A time with no disturbance, long enough for the batch log to deliver what it held at its start.
    pub calm: Option<(u64, u64)>,
}

/// What the server, the replication and the consistency levels promised for this round.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Guarantees {
    /// A read sees every write that was acknowledged before it began.
    pub reads_see_writes: bool,
    /// One page shows all of a batch to its partition, or none of it.
    pub batches_are_isolated: bool,
    /// A read shows no less than one that had ended before it began.
    #[serde(default)]
    pub reads_are_monotonic: bool,
}

/// Times are microseconds from the start of the round, on one monotonic clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operation {
    pub client: usize,
    pub start: u64,
    /// When the answer came, or castor stopped waiting.
    pub end: u64,
    pub call: Call,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    NotSent,
    /// A write may have taken effect, or may at any later time.
    Unknown(String),
    /// An error that no state of the cluster explains.
    Refused(Refusal),
    /// An answer that has the wrong form, or a value that is no mark.
    Garbled(String),
    /// A write was acknowledged, and applied if it had a condition.
    Done,
    /// With the cells that the server showed beside `[applied]`.
    NotApplied(Vec<(usize, Option<Mark>)>),
    Cells(Cells),
    Rows {
        rows: Vec<SeenRow>,
        pages: usize,
    },
    Counts([i64; COUNTERS]),
    Elements {
        set: Vec<Mark>,
        list: Vec<Mark>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SeenRow {
    pub row: u8,
    pub a: Option<Mark>,
    pub b: Option<Mark>,
}

impl Operation {
    pub fn is_answered(&self) -> bool {
        !matches!(self.outcome, Outcome::NotSent | Outcome::Unknown(_))
    }

    /// Whether this write can have taken effect by the end of `read`.
    pub fn may_precede(&self, read: &Operation) -> bool {
        self.start <= read.end && matches!(self.outcome, Outcome::Done | Outcome::Unknown(_))
    }
}

impl History {
    /// Whether `read` has to show what `write` did.
    pub fn must_show(&self, write: &Operation, read: &Operation) -> bool {
        self.guarantees.reads_see_writes && write.outcome == Outcome::Done && write.end < read.start
    }

    pub fn numbered(&self) -> impl DoubleEndedIterator<Item = (usize, &Operation)> + Clone {
        self.operations.iter().enumerate()
    }
}

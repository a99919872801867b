//! What became of a request.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::cql::{Metadata, Refusal, Rows};
use crate::dialect::Doubt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Side {
    Test,
    Oracle,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    /// The request never left this process.
    #[error("{0}")]
    NotSent(String),
    /// Its `PREPARE` went unanswered, so it was not sent either.
    #[error("{1}")]
    NotPrepared(Doubt, String),
    /// It may have taken effect, or may yet.
    #[error("{1}")]
    Indeterminate(Doubt, String),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

impl Failure {
    /// Why no answer came, if anything reached a node.
    pub fn doubt(&self) -> Option<Doubt> {
        match self {
            Failure::NotPrepared(doubt, _) | Failure::Indeterminate(doubt, _) => Some(*doubt),
            Failure::NotSent(_) | Failure::Refused(_) => None,
        }
    }
}

/// An attempt that got no answer.
#[derive(Clone, Debug)]
pub struct Miss {
    pub failure: Failure,
    /// Whether the same replicas answered a plain read straight afterwards, with no node away.
    pub others_answered: bool,
}

/// What castor saw of a cluster's state at the time of an error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Conditions {
    /// A request timed out, a connection was lost, or a node came or went, a short while ago.
    pub is_disturbed: bool,
    /// The nodes that answer have different schemas.
    pub schemas_differ: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Page {
    pub metadata: Metadata,
    pub rows: Rows,
}

/// One query on one cluster, page by page.
#[derive(Debug)]
pub struct Reading {
    pub pages: SmallVec<[Page; 1]>,
    /// Those of pages that came in the end.
    pub earlier_misses: Vec<Miss>,
    pub end: End,
}

#[derive(Debug)]
pub enum End {
    Complete,
    Refused(Refusal),
    /// A page never came. These are the attempts at it.
    Unanswered(Vec<Miss>),
    /// The pages went round in a circle, or brought no row for very long.
    Endless,
    /// There were more rows or pages than the caller allowed.
    TooLarge,
}

impl Reading {
    pub fn misses(&self) -> impl Iterator<Item = &Miss> {
        let last = if let End::Unanswered(misses) = &self.end { &misses[..] } else { &[] };
        self.earlier_misses.iter().chain(last)
    }
}

#[cfg(test)]
impl Reading {
    pub fn of(pages: impl IntoIterator<Item = Page>, end: End) -> Self {
        Reading { pages: pages.into_iter().collect(), earlier_misses: Vec::new(), end }
    }
}

//! What became of a request.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::cql::{Metadata, Refusal, Rows};
use crate::dialect::{Doubt, Product};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display)]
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

/// An attempt that brought an error, or nothing.
#[derive(Clone, Debug)]
pub struct Miss {
    pub failure: Failure,
    pub circumstances: Circumstances,
}

/// The state of a cluster at the time of an attempt.
#[derive(Clone, Copy, Debug)]
pub struct Circumstances {
    pub product: Product,
    pub has_peers: bool,
    pub disturbance: Disturbance,
    /// One of several nodes cannot be reached.
    pub is_node_away: bool,
    /// The nodes that answer have different schemas, or had a moment ago.
    pub schemas_differ: bool,
    /// castor has broken a disk, or had a moment ago.
    pub is_disk_broken: bool,
    /// A control query, which needs every node, was answered promptly straight afterwards.
    pub others_answered: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disturbance {
    /// Only castor can break the cluster, and it has no node away.
    RuledOut,
    NotSeen,
    /// A request timed out, a connection was lost, or a node came or went, a short while ago.
    Seen,
    /// castor has a node away, or the cluster has only just recovered from that.
    OwnFault,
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
    /// For each page that came in the end, but not at once, the attempts before that.
    pub earlier_misses: Vec<Vec<Miss>>,
    pub end: End,
}

#[derive(Debug)]
pub enum End {
    Complete,
    /// A page never came. These are the attempts at it.
    Missed(Vec<Miss>),
    /// The caller's time for all of its pages ran out.
    Overdue,
    /// The pages went round in a circle, or brought no row for very long.
    Endless,
    /// There were more rows or pages than the caller allowed.
    TooLarge,
}

#[cfg(test)]
impl Circumstances {
    pub const CALM: Circumstances = Circumstances {
        product: Product::Cassandra,
        has_peers: false,
        disturbance: Disturbance::NotSeen,
        is_node_away: false,
        schemas_differ: false,
        is_disk_broken: false,
        others_answered: false,
    };
}

#[cfg(test)]
impl Miss {
    pub fn error(code: i32, message: &str, circumstances: Circumstances) -> Self {
        Miss { failure: Refusal { code, message: message.to_owned() }.into(), circumstances }
    }

    pub fn silence(doubt: Doubt, others_answered: bool) -> Self {
        let circumstances = Circumstances { others_answered, ..Circumstances::CALM };
        Miss { failure: Failure::Indeterminate(doubt, String::new()), circumstances }
    }
}

#[cfg(test)]
impl Reading {
    pub fn of(pages: impl IntoIterator<Item = Page>, end: End) -> Self {
        Reading { pages: pages.into_iter().collect(), earlier_misses: Vec::new(), end }
    }
}

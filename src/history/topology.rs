//! The cluster that a script needs, and how its query is asked there.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::dialect::{Layout, NodeId, Roster};

/// More than any machine could run.
const MOST_NODES: u8 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Topology {
    /// Before the first event.
    pub nodes: u8,
    pub racks: u8,
    pub replicas: u8,
    /// The replicas that a read asks.
    pub read_replicas: u8,
    pub reader: Reader,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reader {
    /// The first node that is up coordinates.
    Any,
    Through(NodeId),
    /// This replica answers by itself.
    Only(NodeId),
}

impl Topology {
    /// For several nodes, each rack of which holds everything.
    pub fn of_replicas_of_all(layout: &Layout) -> Option<Topology> {
        let Layout { nodes, racks, .. } = *layout;
        (nodes > 1).then_some(Topology {
            nodes,
            racks,
            replicas: racks,
            read_replicas: racks,
            reader: Reader::Any,
        })
    }

    pub fn roster(&self) -> Roster {
        Roster::new(self.nodes, self.racks)
    }

    /// The replicas of any partition that are surely up.
    pub fn reachable(&self, roster: &Roster) -> u8 {
        self.replicas.saturating_sub(roster.away() as u8)
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!((1..=MOST_NODES).contains(&self.nodes), "its cluster has {} nodes", self.nodes);
        let counts =
            [(self.racks, self.nodes), (self.replicas, self.nodes), (self.read_replicas, self.replicas)];
        ensure!(
            counts.iter().all(|&(count, most)| (1..=most).contains(&count)),
            "its racks and replicas do not fit its nodes"
        );
        Ok(())
    }
}

/// The name of the consistency level that waits for so many of the replicas.
pub fn level_name(count: u8, replicas: u8) -> &'static str {
    match count {
        _ if count == replicas / 2 + 1 => "QUORUM",
        _ if count == replicas => "ALL",
        0 | 1 => "ONE",
        2 => "TWO",
        3 => "THREE",
        _ => "QUORUM",
    }
}

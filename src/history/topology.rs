//! The cluster that a script needs, and how its query is asked there.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::dialect::{Datacenters, Layout, NodeId, Roster};

/// More than any machine could run.
const MOST_NODES: u8 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Topology {
    /// Before the first event.
    pub nodes: u8,
    pub racks: u8,
    #[serde(default, skip_serializing_if = "Datacenters::is_one")]
    pub datacenters: Datacenters,
    /// Whether a read asks only its coordinator's datacenter, of several.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reads_locally: bool,
    /// In all datacenters.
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
    /// With a replica in each rack, and reads that ask all.
    pub fn of(layout: &Layout) -> Topology {
        let Layout { nodes, racks, datacenters, .. } = *layout;
        let (replicas, reader) = (racks, Reader::Any);
        Topology {
            nodes,
            racks,
            datacenters,
            reads_locally: false,
            replicas,
            read_replicas: replicas,
            reader,
        }
    }

    /// The same with reads that ask so many.
    pub fn asking(self, read_replicas: usize, is_local: bool) -> Topology {
        let read_replicas = read_replicas.clamp(1, self.replicas.into()) as u8;
        Topology { read_replicas, reads_locally: is_local && !self.datacenters.is_one(), ..self }
    }

    pub fn replicas_in_each_datacenter(&self) -> u8 {
        self.replicas / self.datacenters.0
    }

    /// Whether a run's requests are answered in this state.
    pub fn serves(&self, roster: &Roster) -> bool {
        let remote = roster.remote(self.datacenters);
        let is_home_whole = roster.nodes().iter().all(|node| roster.is_up(*node) || remote.contains(node));
        self.reachable(roster) > self.replicas / 2 || self.reads_locally && is_home_whole
    }

    pub fn read_level(&self) -> &'static str {
        match self.reads_locally {
            true if self.read_replicas > self.replicas_in_each_datacenter() / 2 => "LOCAL_QUORUM",
            true => "LOCAL_ONE",
            false => level_name(self.read_replicas, self.replicas),
        }
    }

    /// The one that waits for every replica that is surely up.
    pub fn write_level(&self, roster: &Roster) -> &'static str {
        level_name(self.reachable(roster), self.replicas)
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
            counts.iter().all(|&(count, most)| (1..=most).contains(&count))
                && self.replicas % self.datacenters.0 == 0,
            "its racks and replicas do not fit its nodes"
        );
        Ok(())
    }
}

/// The name of the consistency level that waits for so many of the replicas.
fn level_name(count: u8, replicas: u8) -> &'static str {
    match count {
        _ if count == replicas / 2 + 1 => "QUORUM",
        _ if count == replicas => "ALL",
        0 | 1 => "ONE",
        2 => "TWO",
        3 => "THREE",
        _ => "QUORUM",
    }
}

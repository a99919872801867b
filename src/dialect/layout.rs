//! The shape of a local cluster.

use std::fmt;
use std::num::NonZeroU8;

use serde::{Deserialize, Serialize};

use super::{Action, NodeId, Product, Server, Settings};

/// A cluster as it starts. Its nodes are dealt in turn to the racks, and those to the datacenters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub server: Server,
    pub nodes: u8,
    pub racks: u8,
    #[serde(default, skip_serializing_if = "Datacenters::is_one")]
    pub datacenters: Datacenters,
    pub settings: Settings,
    /// The keys of `--server-config` that are in force, and whose values a finding may not carry.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unrecorded: Vec<String>,
    /// Data is written safely, so that a node can be killed and started again.
    pub breakable: bool,
    #[serde(default, skip_serializing_if = "Rigging::is_none")]
    pub rigging: Rigging,
}

/// Their number. Clients are in the first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Datacenters(pub NonZeroU8);

impl Default for Datacenters {
    fn default() -> Self {
        Datacenters(NonZeroU8::MIN)
    }
}

impl Datacenters {
    pub fn count(self) -> u8 {
        self.0.get()
    }

    pub fn is_one(&self) -> bool {
        self.count() == 1
    }

    /// Both are counted from 1.
    pub fn of_rack(self, rack: u8) -> u8 {
        rack.saturating_sub(1) % self.0 + 1
    }

    pub fn name(number: u8) -> String {
        format!("datacenter{number}")
    }

    pub fn names(self) -> Vec<String> {
        (1..=self.count()).map(Datacenters::name).collect()
    }
}

/// What castor puts between its nodes and the machine. Each slows them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rigging {
    /// A file system that can fail, and can lose what has not been synced.
    pub disks: bool,
    /// A clock that can be set.
    pub clocks: bool,
}

impl Rigging {
    pub fn needed_by<'a>(actions: impl IntoIterator<Item = &'a Action>) -> Rigging {
        let mut rigging = Rigging::default();
        for action in actions {
            match action {
                Action::PowerCut { .. } | Action::Crash { .. } => rigging.disks = true,
                Action::BreakDisk { flaw, .. } => rigging.disks |= !flaw.is_damage(),
                Action::SetClock { .. } => rigging.clocks = true,
                _ => {}
            }
        }
        rigging
    }

    pub fn covers(self, other: Rigging) -> bool {
        self.disks >= other.disks && self.clocks >= other.clocks
    }

    fn is_none(&self) -> bool {
        *self == Rigging::default()
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.nodes {
            1 => write!(f, "{}", self.server),
            nodes if self.datacenters.is_one() => write!(f, "{nodes} nodes of {}", self.server),
            nodes => {
                write!(f, "{nodes} nodes of {} in {} datacenters", self.server, self.datacenters.count())
            }
        }
    }
}

impl Layout {
    /// One node with castor's usual settings.
    pub fn single(server: Server) -> Self {
        Layout {
            server,
            nodes: 1,
            racks: 1,
            datacenters: Datacenters::default(),
            settings: Settings::default(),
            unrecorded: Vec::new(),
            breakable: false,
            rigging: Rigging::default(),
        }
    }

    /// The rack of one of the first nodes, counted from 1. The server calls it `rack1` and so on.
    pub fn rack_of(&self, node: NodeId) -> u8 {
        node.0.saturating_sub(1) % self.racks.max(1) + 1
    }

    /// The value of `commitlog_sync`.
    pub fn commit_log_mode(&self) -> &str {
        let usual = if self.breakable { "batch" } else { "periodic" };
        self.settings.get("commitlog_sync").map_or(usual, String::as_str)
    }

    /// Whether a write that a node has acknowledged is promised to survive `kill -9`.
    pub fn keeps_acknowledged_writes(&self) -> bool {
        self.breakable && self.commit_log_mode() != "periodic"
    }

    /// Why no cluster of this layout can do it. Actions on tablets, and ScyllaDB's incremental repair,
    /// also need a keyspace that has tablets.
    pub fn obstacle(&self, action: &Action) -> Option<&'static str> {
        use Action::*;
        let is_scylla = self.server.product() == Product::Scylla;
        match action.whole() {
            MoveTablet { .. } | SplitTablets | MergeTablets if !is_scylla => Some("Cassandra has no tablets"),
            Upgrade { .. } | SwitchMode { .. } if is_scylla => Some("only Cassandra can be upgraded"),
            own if !self.breakable && (own.stops_a_node() || matches!(own, Start(_) | Replace { .. })) => {
                Some("the cluster was not started to be broken")
            }
            own if !self.rigging.covers(Rigging::needed_by([own])) => {
                Some("the cluster was not started with the disks or clocks for it")
            }
            Cut(_) | CutPartly { .. } | Heal(_) | Repair { .. } | Replace { .. } if self.nodes < 2 => {
                Some("it takes two nodes or more")
            }
            _ => None,
        }
    }
}

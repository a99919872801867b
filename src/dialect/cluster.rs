//! The shape of a local cluster, and what castor can do to it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Build, Product, Server, Settings};

/// Counted from 1. A node that joins or replaces another gets a number that no node has had.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub u8);

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "node {}", self.0)
    }
}

/// A cluster as it starts. All its nodes are in `datacenter1`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub server: Server,
    pub nodes: u8,
    pub racks: u8,
    pub settings: Settings,
    /// The keys of `--server-config` that are in force, and whose values a finding may not carry.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unrecorded: Vec<String>,
    /// Data is written safely, so that a node can be killed and started again.
    pub breakable: bool,
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.nodes {
            1 => write!(f, "{}", self.server),
            nodes => write!(f, "{nodes} nodes of {}", self.server),
        }
    }
}

impl Layout {
    pub const DATACENTER: &str = "datacenter1";

    /// One node with castor's usual settings.
    pub fn single(server: Server) -> Self {
        Layout {
            server,
            nodes: 1,
            racks: 1,
            settings: Settings::default(),
            unrecorded: Vec::new(),
            breakable: false,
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
        match action {
            MoveTablet { .. } | SplitTablets | MergeTablets if !is_scylla => Some("Cassandra has no tablets"),
            Upgrade { .. } if is_scylla => Some("only Cassandra can be upgraded"),
            Kill(_) | Start(_) | Restart(_) | Replace { .. } | Upgrade { .. } if !self.breakable => {
                Some("the cluster was not started to be broken")
            }
            Cut(_) | Heal(_) | Repair { .. } | Replace { .. } if self.nodes < 2 => {
                Some("it takes two nodes or more")
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RepairKind {
    Full,
    Incremental,
    /// A full repair of the tokens above `start`, up to and including `end`, of which the node is a replica.
    Range {
        start: i64,
        end: i64,
    },
}

/// Those that concern data apply to one keyspace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Kill(NodeId),
    Start(NodeId),
    Pause(NodeId),
    Resume(NodeId),
    /// From all its peers. Clients still reach it.
    Cut(NodeId),
    Heal(NodeId),
    Flush(NodeId),
    Compact(NodeId),
    Repair {
        node: NodeId,
        kind: RepairKind,
    },
    Cleanup(NodeId),
    Scrub(NodeId),
    /// With no flush before it, so older writes may still be in memory.
    PurgeTombstones(NodeId),
    /// Whether nodes store hints. It holds for nodes that start later too.
    Hints(bool),
    /// Every node delivers its hints and replays its batch log.
    DeliverHints,
    Join {
        node: NodeId,
        rack: u8,
    },
    Leave(NodeId),
    /// `old` is dead already. `new` takes its data and its rack.
    Replace {
        old: NodeId,
        new: NodeId,
    },
    /// `choice` picks one of the moves that are possible, within a node or between two.
    MoveTablet {
        choice: u64,
    },
    SplitTablets,
    MergeTablets,
    /// In a new major release, the node gets `storage_compatibility_mode: UPGRADING`, and writes the new SSTable format.
    Upgrade {
        node: NodeId,
        version: String,
        /// Set if it is not the release. Such an upgrade needs `--upgrade-to`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        build: Option<Build>,
    },
    RewriteSstables(NodeId),
    /// Compacts, in each table, the SSTables whose bits are set. Bit 0 is the newest.
    CompactSome {
        node: NodeId,
        chosen: u16,
    },
    /// Flushes the server's own tables, which moves on their part of the commit log. ScyllaDB flushes all tables.
    FlushSystem(NodeId),
    DropCaches(NodeId),
    SaveCaches(NodeId),
    /// A clean one, after a drain.
    Restart(NodeId),
}

impl Action {
    pub fn upgrade(node: NodeId, server: &Server) -> Action {
        Action::Upgrade { node, version: server.clone().into(), build: server.build().cloned() }
    }
}

/// What a person would do by hand.
impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Action::Kill(node) => write!(f, "kill {node} (kill -9)"),
            Action::Start(node) => write!(f, "start {node} again"),
            Action::Pause(node) => write!(f, "pause {node} (kill -STOP)"),
            Action::Resume(node) => write!(f, "resume {node} (kill -CONT)"),
            Action::Cut(node) => write!(f, "cut {node} off from the other nodes"),
            Action::Heal(node) => write!(f, "let {node} reach the other nodes again"),
            Action::Flush(node) => write!(f, "on {node}: nodetool flush"),
            Action::Compact(node) => write!(f, "on {node}: nodetool flush, then nodetool compact"),
            Action::Repair { node, kind: RepairKind::Full } => write!(f, "on {node}: nodetool repair --full"),
            Action::Repair { node, kind: RepairKind::Incremental } => {
                write!(f, "on {node}: nodetool repair (incremental)")
            }
            Action::Repair { node, kind: RepairKind::Range { start, end } } => {
                write!(f, "on {node}: nodetool repair --full -st {start} -et {end}")
            }
            Action::Cleanup(node) => write!(f, "on {node}: nodetool cleanup"),
            Action::Scrub(node) => write!(f, "on {node}: nodetool flush, then nodetool scrub"),
            Action::PurgeTombstones(node) => {
                write!(f, "on {node}: nodetool garbagecollect (ScyllaDB: compact without a flush)")
            }
            Action::Hints(true) => write!(f, "on every node: nodetool enablehandoff"),
            Action::Hints(false) => write!(f, "on every node: nodetool disablehandoff"),
            Action::DeliverHints => write!(f, "wait until all hints are delivered and batch logs replayed"),
            Action::Join { node, rack } => write!(f, "add {node} to the cluster, in rack{rack}"),
            Action::Leave(node) => write!(f, "on {node}: nodetool decommission"),
            Action::Replace { old, new } => write!(f, "start {new} as the replacement of {old}"),
            Action::MoveTablet { .. } => write!(f, "move a tablet to another shard or node"),
            Action::SplitTablets => write!(f, "double the number of each table's tablets"),
            Action::MergeTablets => write!(f, "halve the number of each table's tablets"),
            Action::Upgrade { node, version, build } => {
                let version = Build::name(version, build.as_ref());
                write!(f, "on {node}: nodetool drain, stop it, and start Cassandra {version} on its data")
            }
            Action::RewriteSstables(node) => write!(f, "on {node}: nodetool upgradesstables -a"),
            Action::CompactSome { node, chosen } => {
                let places =
                    (0..u16::BITS).filter(|bit| chosen >> bit & 1 == 1).map(|bit| (bit + 1).to_string());
                let places = Vec::from_iter(places).join(", ");
                write!(
                    f,
                    "on {node}: nodetool compact --user-defined, with SSTables {places} from the newest"
                )
            }
            Action::FlushSystem(node) => write!(f, "on {node}: nodetool flush system"),
            Action::DropCaches(node) => write!(f, "on {node}: empty the caches"),
            Action::SaveCaches(node) => write!(f, "on {node}: save the caches"),
            Action::Restart(node) => write!(f, "on {node}: nodetool drain, stop it, and start it again"),
        }
    }
}

//! What castor can do to a local cluster.

use std::fmt;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use super::{Build, Server};

/// Counted from 1. A node that joins or replaces another gets a number that no node has had.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub u8);

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "node {}", self.0)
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
    Upgrade {
        node: NodeId,
        version: String,
        /// Set if it is not the release. Such an upgrade needs `--upgrade-to`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        build: Option<Build>,
        /// Without this, a new major release starts in the mode `UPGRADING`, and writes the new SSTable format.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        keeps_default_mode: bool,
    },
    /// A clean restart in another `storage_compatibility_mode`.
    SwitchMode {
        node: NodeId,
        mode: CompatibilityMode,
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
    /// Stops some of the traffic that `Cut` stops, and `Heal` ends it.
    CutPartly {
        node: NodeId,
        peers: Peers,
        direction: Direction,
    },
    PowerCut {
        node: NodeId,
        loss: PowerLoss,
    },
    /// The node begins this work, and dies once it has made so many changes to one table's files.
    Crash {
        node: NodeId,
        work: Work,
        changes: u8,
        loss: Option<PowerLoss>,
    },
    /// The node may fail requests, or stop, until `MendDisk`.
    BreakDisk {
        node: NodeId,
        flaw: Flaw,
    },
    /// It ends with a restart. What was damaged is gone until a repair.
    MendDisk(NodeId),
    /// The node gets few threads and this deadline in milliseconds, so that it sheds requests.
    Overload {
        node: NodeId,
        deadline: u16,
    },
    Relieve(NodeId),
    /// In seconds. No clock is ever behind the true time, so that nothing which has expired comes back.
    SetClock {
        node: NodeId,
        ahead: u8,
    },
    /// Waits until the true time has passed all that a clock has shown.
    OutwaitClocks,
    /// On every node, in place of an earlier one.
    Snapshot,
    /// Adds the snapshot's data to what the tables have now.
    Restore(RestoreKind),
    /// Starts a repair or a change of the ring, and holds its streams until `Finish`.
    Begin(Box<Action>),
    Finish(Box<Action>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, VariantArray, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "UPPERCASE")]
pub enum CompatibilityMode {
    Upgrading,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Peers {
    All,
    One(NodeId),
    OtherDatacenters,
}

/// Of the messages that a node no longer gets through.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Inward,
    Outward,
    Both,
}

/// The node dies, and its files lose what it had not synced.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PowerLoss {
    /// With this, the seed picks sectors that stay.
    pub tearing: Option<u16>,
    /// A file with one of these in its name loses nothing.
    pub spared: Vec<NamePart>,
}

/// It goes into a script's comment, so it has only letters, digits, `.`, `_` and `-`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct NamePart(String);

impl TryFrom<String> for NamePart {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_plain =
            !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        if is_plain { Ok(NamePart(text)) } else { Err(format!("{text:?} is not a part of a file's name")) }
    }
}

impl NamePart {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// What a node is doing when it crashes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    Flush,
    Compaction,
    IndexBuild,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Flaw {
    /// Reads and writes of SSTables fail.
    DataErrors,
    /// Those of the commit log do.
    LogErrors,
    Full,
    /// In one data file of each table that has checksums. The seed picks the file and the places.
    FlippedBits(u16),
    CutFile(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum RestoreKind {
    Import,
    Refresh,
    Loader,
}

impl Flaw {
    /// Whether it destroys data that the node has stored.
    pub fn is_damage(self) -> bool {
        matches!(self, Flaw::FlippedBits(_) | Flaw::CutFile(_))
    }
}

impl Action {
    /// In seconds. castor can judge transactions and TTLs on clocks that are up to ten apart.
    pub const MOST_SKEW: u8 = 8;

    pub fn upgrade(node: NodeId, server: &Server, keeps_default_mode: bool) -> Action {
        let (version, build) = (server.clone().into(), server.build().cloned());
        Action::Upgrade { node, version, build, keeps_default_mode }
    }

    /// What it begins or finishes, or else itself.
    pub fn whole(&self) -> &Action {
        match self {
            Action::Begin(whole) | Action::Finish(whole) => whole,
            whole => whole,
        }
    }

    pub fn whole_mut(&mut self) -> &mut Action {
        match self {
            Action::Begin(whole) | Action::Finish(whole) => whole,
            whole => whole,
        }
    }

    /// The same action, with other numbers for its nodes and its rack.
    pub fn renumbered(&self, node: impl Fn(NodeId) -> NodeId, rack: impl Fn(u8) -> u8) -> Action {
        let mut copy = self.clone();
        copy.nodes_mut().into_iter().for_each(|own| *own = node(*own));
        if let Action::Join { rack: own, .. } = copy.whole_mut() {
            *own = rack(*own);
        }
        copy
    }

    /// What it is to the tables of other keyspaces.
    pub fn for_bystanders(&self) -> Action {
        match *self {
            Action::Crash { node, loss: None, .. } => Action::Kill(node),
            Action::Crash { node, loss: Some(ref loss), .. } => Action::PowerCut { node, loss: loss.clone() },
            _ => self.clone(),
        }
    }

    pub fn power_loss_mut(&mut self) -> Option<&mut PowerLoss> {
        match self {
            Action::PowerCut { loss, .. } | Action::Crash { loss: Some(loss), .. } => Some(loss),
            _ => None,
        }
    }

    pub fn names(&self, node: NodeId) -> bool {
        self.clone().nodes_mut().into_iter().any(|own| *own == node)
    }

    /// What ends it, if it lasts.
    pub fn undoing(&self) -> Option<Action> {
        use Action::*;
        Some(match *self {
            Kill(node) | PowerCut { node, .. } | Crash { node, .. } => Start(node),
            Pause(node) => Resume(node),
            Cut(node) | CutPartly { node, .. } => Heal(node),
            BreakDisk { node, .. } => MendDisk(node),
            Overload { node, .. } => Relieve(node),
            SetClock { node, ahead: 1.. } => SetClock { node, ahead: 0 },
            Hints(false) => Hints(true),
            Begin(ref whole) => Finish(whole.clone()),
            _ => return None,
        })
    }

    /// Whether it brings a node back.
    pub fn mends(&self) -> bool {
        use Action::*;
        match self {
            Start(_) | Restart(_) | Resume(_) | Heal(_) | Replace { .. } => true,
            SwitchMode { .. } | MendDisk(_) | Relieve(_) => true,
            Finish(whole) => whole.mends(),
            _ => false,
        }
    }

    /// Whether it ends a node's process.
    pub fn stops_a_node(&self) -> bool {
        use Action::*;
        matches!(self, Kill(_) | Restart(_) | Upgrade { .. } | SwitchMode { .. })
            || matches!(self, PowerCut { .. } | Crash { .. } | BreakDisk { .. })
    }

    /// Whether it only works on the stored data or the caches of nodes that stay up.
    pub fn is_upkeep(&self) -> bool {
        self.is_on_a_keyspace()
            || matches!(self, Action::FlushSystem(_) | Action::DropCaches(_) | Action::SaveCaches(_))
    }

    /// Whether it works on the SSTables of one keyspace, and leaves the others alone.
    pub fn is_on_a_keyspace(&self) -> bool {
        use Action::*;
        matches!(self, Flush(_) | Compact(_) | CompactSome { .. } | PurgeTombstones(_))
            || matches!(self, Cleanup(_) | Scrub(_) | RewriteSstables(_) | Snapshot | Restore(_))
            || matches!(self.whole(), Repair { .. })
    }

    /// Whether the cluster is no longer the one that was started, even with every node back.
    pub fn reshapes(&self) -> bool {
        use Action::*;
        matches!(self.whole(), Join { .. } | Leave(_) | Replace { .. } | Upgrade { .. } | SwitchMode { .. })
    }

    /// Whether scripts that run side by side could not each have it.
    pub fn needs_own_keyspace(&self) -> bool {
        matches!(self, Action::Begin(_) | Action::Crash { .. } | Action::BreakDisk { .. })
    }

    pub fn streams(&self) -> bool {
        matches!(
            self,
            Action::Repair { .. } | Action::Join { .. } | Action::Leave(_) | Action::Replace { .. }
        )
    }

    pub fn concerns_tablets(&self) -> bool {
        matches!(self, Action::MoveTablet { .. } | Action::SplitTablets | Action::MergeTablets)
    }

    fn nodes_mut(&mut self) -> Vec<&mut NodeId> {
        use Action::*;
        match self {
            Kill(node) | Start(node) | Pause(node) | Resume(node) | Cut(node) | Heal(node) => vec![node],
            Flush(node) | Compact(node) | Cleanup(node) | Scrub(node) | PurgeTombstones(node) => vec![node],
            Leave(node) | RewriteSstables(node) | Restart(node) | CompactSome { node, .. } => vec![node],
            FlushSystem(node) | DropCaches(node) | SaveCaches(node) => vec![node],
            Repair { node, .. } | Join { node, .. } | Upgrade { node, .. } => vec![node],
            SwitchMode { node, .. } | PowerCut { node, .. } | Crash { node, .. } => vec![node],
            BreakDisk { node, .. } | MendDisk(node) | SetClock { node, .. } => vec![node],
            Overload { node, .. } | Relieve(node) => vec![node],
            CutPartly { node, peers: Peers::One(peer), .. } => vec![node, peer],
            CutPartly { node, .. } => vec![node],
            Replace { old, new } => vec![old, new],
            Begin(whole) | Finish(whole) => whole.nodes_mut(),
            Hints(_) | DeliverHints | MoveTablet { .. } | SplitTablets | MergeTablets => Vec::new(),
            OutwaitClocks | Snapshot | Restore(_) => Vec::new(),
        }
    }
}

//! All that a product must provide for castor to start its nodes and act on them.

use std::ffi::OsString;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use serde::Deserialize;

use super::launch::Launch;
use super::node::Node;
use super::site::Site;
use super::tables::StoredTable;
use super::wait::{Outcome, Wait, impossible};
use crate::dialect::{Direction, Layout, NodeId, RepairKind, RestoreKind, Server};

/// Work on one node's SSTables.
#[derive(Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Upkeep {
    Flush,
    Compact,
    Cleanup,
    Scrub,
    GarbageCollect,
    UpgradeSstables,
    RebuildIndexes,
    /// As `Action::CompactSome`. A server that cannot choose compacts them all.
    #[strum(to_string = "compact-some/{chosen}")]
    CompactSome {
        chosen: u16,
    },
}

/// Work on a node as a whole.
#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Chore {
    FlushSystem,
    DropCaches,
    SaveCaches,
}

/// What one node believes of the cluster.
#[derive(Deserialize)]
pub struct View {
    pub live: Vec<Ipv4Addr>,
    pub ring: Vec<Ipv4Addr>,
    /// Those that are joining or leaving, or take no CQL yet.
    pub changing: Vec<Ipv4Addr>,
}

/// One for each cluster. The caller checks and keeps the nodes' states. Each method returns when its work is done.
pub trait NodeManager: Send + Sync {
    /// The longest that a sound cluster takes for an action.
    fn action_limit(&self) -> Duration;

    /// Makes the server ready to run. Fails with advice if it cannot be had.
    fn install(&self, site: &Site, server: &Server, wait: &Wait) -> Outcome;

    /// Comes before the first nodes of an empty cluster.
    fn begin_cluster(&self, _site: &Site, _layout: &Layout) -> Result<()> {
        Ok(())
    }

    /// Writes a node's settings. Returns the script that runs it, and its arguments.
    fn configure(&self, launch: &Launch) -> Result<Vec<OsString>>;

    /// Comes each time that a node has begun to take CQL.
    fn after_start(&self, _node: &Node, _wait: &Wait) -> Outcome {
        Ok(())
    }

    /// Those of `keys` that the node has started without. A server that refuses to start instead has none.
    fn ignored_settings(&self, _node: &Node, _keys: &[&String], _wait: &Wait) -> Outcome<Vec<String>> {
        Ok(Vec::new())
    }

    fn view(&self, node: &Node, wait: &Wait) -> Outcome<View>;

    /// Hastens the failure detector's verdict on a peer that is silent.
    fn convict(&self, _node: &Node, _peer: NodeId, _wait: &Wait) -> Outcome {
        Ok(())
    }

    /// Stops the traffic between the node and these peers, or all of them.
    fn cut(&self, node: &Node, peers: Option<Vec<NodeId>>, direction: Direction, wait: &Wait) -> Outcome;

    /// `await_seen_down` waits until both sides have noticed the cut.
    fn heal(&self, node: &Node, await_seen_down: &dyn Fn() -> Outcome, wait: &Wait) -> Outcome;

    fn upkeep(&self, node: &Node, upkeep: Upkeep, keyspace: &str, wait: &Wait) -> Outcome;

    fn scrub_table(&self, node: &Node, keyspace: &str, table: &str, wait: &Wait) -> Outcome;

    /// Scrubs a table, and leaves out what cannot be read. A server that cannot do so leaves the table alone.
    fn salvage(&self, _node: &Node, _keyspace: &str, _table: &str, _wait: &Wait) -> Outcome {
        Ok(())
    }

    fn snapshot(&self, node: &Node, keyspace: &str, tag: &str, wait: &Wait) -> Outcome;

    fn clear_snapshot(&self, node: &Node, keyspace: &str, tag: &str, wait: &Wait) -> Outcome;

    /// Where SSTables wait to be loaded, inside their table's folder. With none, they wait in a folder apart.
    fn upload_folder(&self, kind: RestoreKind) -> Option<&'static str>;

    /// `staging` is that folder, inside the node's. It has one for the keyspace, and that has one for the table.
    fn load(
        &self,
        node: &Node,
        kind: RestoreKind,
        table: &StoredTable,
        staging: &str,
        wait: &Wait,
    ) -> Outcome;

    /// Gives the node few threads and this deadline in milliseconds, or with none its own again.
    fn overload(&self, node: &Node, deadline: Option<u16>, wait: &Wait) -> Outcome;

    /// Whether its nodes heed `Site::stream_hold`.
    fn holds_streams(&self) -> bool;

    fn chore(&self, node: &Node, chore: Chore, wait: &Wait) -> Outcome;

    /// Follows a flush, where the commit log would keep tombstones from being purged.
    fn release_commit_log(&self, _node: &Node, _wait: &Wait) -> Outcome {
        Ok(())
    }

    fn repair(&self, node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome;

    fn store_hints(&self, node: &Node, stores: bool, wait: &Wait) -> Outcome;

    /// Whether a node delivers the hints that it has, while it stores no new ones.
    fn delivers_hints_when_off(&self) -> bool;

    /// Waits until the batches that are now in the node's batch log have been replayed.
    fn replay_batches(&self, node: &Node, wait: &Wait) -> Outcome;

    /// Waits until the hints that the node now has for `peers`, addresses with commas between, have reached them.
    fn deliver_hints(&self, node: &Node, peers: &str, wait: &Wait) -> Outcome;

    /// Comes when a cluster has formed, has changed its members, or has had its last node upgraded.
    fn after_new_members(&self, _node: &Node, _wait: &Wait) -> Outcome {
        Ok(())
    }

    /// `node` is any that is up.
    fn before_ring_change(&self, _node: &Node, _wait: &Wait) -> Outcome {
        Ok(())
    }

    /// Waits for data that moves only after a node has joined or left.
    fn after_ring_change(&self, _node: &Node, _wait: &Wait) -> Outcome {
        Ok(())
    }

    fn decommission(&self, node: &Node, keyspace: &str, wait: &Wait) -> Outcome;

    /// Readies the node to be stopped.
    fn drain(&self, node: &Node, wait: &Wait) -> Outcome;

    /// `nodes` are all of the cluster's. `choice` picks one of the possible moves.
    fn move_tablet(&self, _nodes: &[Arc<Node>], _keyspace: &str, _choice: u64, _wait: &Wait) -> Outcome {
        impossible("this server has no tablets")
    }

    /// `count` gives a table's new number of tablets from its present one.
    fn resize_tablets(
        &self,
        _node: &Node,
        _keyspace: &str,
        _count: fn(usize) -> usize,
        _wait: &Wait,
    ) -> Outcome {
        impossible("this server has no tablets")
    }
}

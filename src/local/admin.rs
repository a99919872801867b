//! What `nodetool` would do, for either server. Cassandra's side of it is in `scripts/Node.java`.

use std::net::Ipv4Addr;

use serde::Deserialize;

use super::node::Node;
use super::requests::escaped;
use super::scylla;
use super::site::address;
use super::wait::{Outcome, Wait};
use crate::dialect::{NodeId, RepairKind};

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
}

/// What one node believes of the cluster.
#[derive(Deserialize)]
pub struct View {
    pub live: Vec<Ipv4Addr>,
    pub ring: Vec<Ipv4Addr>,
    /// Those that are joining or leaving, or take no CQL yet.
    pub changing: Vec<Ipv4Addr>,
}

pub fn view(node: &Node, wait: &Wait) -> Outcome<View> {
    if !node.is_scylla() {
        return node.ask("GET /view", wait);
    }
    #[derive(Deserialize)]
    struct Owner {
        value: Ipv4Addr,
    }
    let list = |path: &str| node.ask::<Vec<Ipv4Addr>>(&format!("GET {path}"), wait);
    let owners: Vec<Owner> = node.ask("GET /storage_service/tokens_endpoint", wait)?;
    Ok(View {
        live: list("/gossiper/endpoint/live/")?,
        ring: owners.iter().map(|owner| owner.value).collect(),
        changing: [list("/storage_service/nodes/joining")?, list("/storage_service/nodes/leaving")?].concat(),
    })
}

/// Brings forward the verdict that Cassandra's failure detector would reach on a peer that is silent.
pub fn convict(node: &Node, peer: NodeId, wait: &Wait) -> Outcome {
    if !node.is_scylla() {
        node.call(&format!("POST /convict/{}", address(peer)), wait)?;
    }
    Ok(())
}

/// Flushes first, so that the work covers all data. A purge does not: it must mind what is still in memory.
pub fn keep_up(node: &Node, upkeep: Upkeep, keyspace: &str, wait: &Wait) -> Outcome {
    if !matches!(upkeep, Upkeep::Flush | Upkeep::GarbageCollect) {
        keep_up(node, Upkeep::Flush, keyspace, wait)?;
    }
    if node.is_scylla() {
        return scylla::keep_up(node, scylla_request(upkeep, &escaped(keyspace)), wait);
    }
    node.call(&format!("POST /{upkeep}/{}", escaped(keyspace)), wait).map(drop)
}

fn scylla_request(upkeep: Upkeep, keyspace: &str) -> String {
    let (method, work, options) = match upkeep {
        Upkeep::Flush => ("POST", "flush", ""),
        Upkeep::Compact => ("POST", "compaction", ""),
        // It has no command that only purges. A major compaction purges all that may go.
        Upkeep::GarbageCollect => ("POST", "compaction", "?flush_memtables=false"),
        Upkeep::Cleanup => ("POST", "cleanup", ""),
        Upkeep::Scrub => ("GET", "scrub", "?disable_snapshot=true&scrub_mode=ABORT"),
        Upkeep::UpgradeSstables => ("GET", "upgrade_sstables", "?exclude_current_version=false"),
    };
    format!("{method} /storage_service/keyspace_{work}/{keyspace}{options}")
}

pub fn repair(node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome {
    if node.is_scylla() {
        return scylla::repair(node, kind, keyspace, wait);
    }
    let keyspace = escaped(keyspace);
    let request = match kind {
        RepairKind::Full => format!("POST /repair/{keyspace}/false"),
        RepairKind::Incremental => format!("POST /repair/{keyspace}/true"),
        RepairKind::Range { start, end } => format!("POST /repair-range/{keyspace}/{start}/{end}"),
    };
    node.call(&request, wait).map(drop)
}

pub fn store_hints(node: &Node, stores: bool, wait: &Wait) -> Outcome {
    let path = if node.is_scylla() { "/storage_proxy/hinted_handoff_enabled?enable=" } else { "/hints/" };
    node.call(&format!("POST {path}{stores}"), wait).map(drop)
}

pub fn replay_batches(node: &Node, wait: &Wait) -> Outcome {
    if node.is_scylla() {
        return scylla::replay_batches(node, wait);
    }
    node.call("POST /replay-batches", wait).map(drop)
}

/// Waits until the hints that the node now has for these peers have reached them.
pub fn deliver_hints(node: &Node, peers: &[NodeId], wait: &Wait) -> Outcome {
    let peers = peers.iter().map(|peer| address(*peer).to_string()).collect::<Vec<_>>().join(",");
    if node.is_scylla() {
        return scylla::deliver_hints(node, &peers, wait);
    }
    node.call(&format!("POST /deliver-hints/{peers}"), wait).map(drop)
}

pub fn decommission(node: &Node, keyspace: &str, wait: &Wait) -> Outcome {
    if node.is_scylla() {
        return scylla::decommission(node, wait);
    }
    node.call(&format!("POST /decommission/{}", escaped(keyspace)), wait).map(drop)
}

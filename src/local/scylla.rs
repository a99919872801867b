//! The commands that take ScyllaDB more than one request.

use serde_json::Value;

use super::node::Node;
use super::requests::escaped;
use super::tablets;
use super::wait::{ActionError, Outcome, Wait, failed, impossible};
use crate::dialect::RepairKind;

/// How ScyllaDB says that the other nodes cannot take a node's replicas.
const TOO_FEW_NODES: [&str; 3] = ["Unable to find new replica", "RF-rack", "no candidate nodes"];

/// These commands answer with nothing, or with a status that is 0 for success.
pub fn keep_up(node: &Node, request: String, wait: &Wait) -> Outcome {
    match node.call(&request, wait)?.trim() {
        "" | "0" => Ok(()),
        status => failed(format!("{}: `{request}` ended with status {status}", node.id)),
    }
}

pub fn repair(node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome {
    let tables = tablets::tables(node, keyspace, wait)?;
    if !tables.is_empty() {
        return tables.iter().try_for_each(|table| tablets::repair(node, table, kind, wait));
    }
    let range = match kind {
        RepairKind::Full => String::new(),
        RepairKind::Incremental => return impossible("ScyllaDB repairs incrementally only with tablets"),
        RepairKind::Range { start, end } => format!("?startToken={start}&endToken={end}"),
    };
    let id: u64 =
        node.ask(&format!("POST /storage_service/repair_async/{}{range}", escaped(keyspace)), wait)?;
    match node.ask::<String>(&format!("GET /storage_service/repair_status/?id={id}"), wait)?.as_str() {
        "SUCCESSFUL" => Ok(()),
        status => failed(format!("{}: the repair ended as {status}", node.id)),
    }
}

/// ScyllaDB replays its batch log once a minute, and before it repairs a table that purges tombstones
/// after repairs. So an empty table of that kind is made and repaired, which mends no other data.
pub fn replay_batches(node: &Node, wait: &Wait) -> Outcome {
    let batches = || node.query::<Value>("SELECT JSON id FROM system.batchlog_v2", wait);
    let mut waiting = batches()?;
    let mut is_done = || {
        let left = batches()?;
        waiting.retain(|batch| left.contains(batch));
        Outcome::Ok(waiting.is_empty())
    };
    // Those of a healthy workload come and go.
    wait.sleep(super::wait::POLL)?;
    if is_done()? {
        return Ok(());
    }
    for statement in [
        "CREATE KEYSPACE IF NOT EXISTS castor_batch_replay WITH tablets = {'enabled': false} \
         AND replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2}",
        "CREATE TABLE IF NOT EXISTS castor_batch_replay.empty (p int PRIMARY KEY) \
         WITH tombstone_gc = {'mode': 'repair'}",
    ] {
        node.query::<Value>(statement, wait)?;
    }
    wait.until(|| {
        repair(node, RepairKind::Full, "castor_batch_replay", wait)?;
        Ok((!is_done()?).then(|| format!("{} still has batches in its log", node.id)))
    })?;
    node.query::<Value>("DROP KEYSPACE castor_batch_replay", wait).map(drop)
}

pub fn deliver_hints(node: &Node, peers: &str, wait: &Wait) -> Outcome {
    let point: String = node.ask(&format!("POST /hinted_handoff/sync_point?target_hosts={peers}"), wait)?;
    let request = format!("GET /hinted_handoff/sync_point?timeout=1&id={}", escaped(&point));
    wait.until(|| {
        let is_done = node.ask::<String>(&request, wait)? == "DONE";
        Ok((!is_done).then(|| format!("{} still has hints", node.id)))
    })
}

pub fn decommission(node: &Node, wait: &Wait) -> Outcome {
    match node.call("POST /storage_service/decommission", wait) {
        Err(error @ ActionError::Failed(_))
            if TOO_FEW_NODES.iter().any(|sign| error.to_string().contains(sign)) =>
        {
            impossible(error)
        }
        outcome => outcome.map(drop),
    }
}

//! Makes a node replay its batch log, for which ScyllaDB has no command.

use serde_json::Value;

use super::repair;
use crate::dialect::RepairKind;
use crate::local::node::Node;
use crate::local::wait::{Outcome, POLL, Wait};

const SYSTEM_TABLES: &str = "SELECT JSON table_name FROM system_schema.tables WHERE keyspace_name = 'system'";

/// Reads each batch log among the system tables. Releases before 2026 lack `batchlog_v2`.
fn log_queries(tables: &[Value]) -> Vec<String> {
    let names = tables.iter().filter_map(|table| table["table_name"].as_str());
    let logs = names.filter(|name| ["batchlog", "batchlog_v2"].contains(name));
    logs.map(|name| format!("SELECT JSON id FROM system.{name}")).collect()
}

/// ScyllaDB replays its batch log once a minute, and before it repairs a table that purges tombstones
/// after repairs. So an empty table of that kind is made and repaired, which mends no other data.
pub fn replay(node: &Node, wait: &Wait) -> Outcome {
    let tables = node.query(SYSTEM_TABLES, wait)?;
    let statements = log_queries(&tables);
    let batches = || {
        let mut ids = Vec::new();
        for statement in &statements {
            ids.extend(node.query::<Value>(statement, wait)?);
        }
        Outcome::Ok(ids)
    };
    let mut waiting = batches()?;
    let mut is_done = || {
        let left = batches()?;
        waiting.retain(|batch| left.contains(batch));
        Outcome::Ok(waiting.is_empty())
    };
    // Those of a healthy workload come and go.
    wait.sleep(POLL)?;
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
        repair::keyspace(node, RepairKind::Full, "castor_batch_replay", wait)?;
        Ok((!is_done()?).then(|| format!("{} still has batches in its log", node.id)))
    })?;
    node.query::<Value>("DROP KEYSPACE castor_batch_replay", wait).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_batch_logs_that_a_release_has_are_read() {
        let tables = ["local", "batchlog", "batchlog_v2"].map(|name| serde_json::json!({"table_name": name}));
        assert_eq!(log_queries(&tables[..2]), ["SELECT JSON id FROM system.batchlog"]);
        assert_eq!(log_queries(&tables).len(), 2);
    }
}

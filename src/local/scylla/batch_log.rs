//! Makes a node replay its batch log, for which ScyllaDB has no command.

use serde_json::Value;

use super::repair;
use crate::dialect::RepairKind;
use crate::local::node::Node;
use crate::local::wait::{Outcome, POLL, Wait};

/// ScyllaDB replays its batch log once a minute, and before it repairs a table that purges tombstones
/// after repairs. So an empty table of that kind is made and repaired, which mends no other data.
pub fn replay(node: &Node, wait: &Wait) -> Outcome {
    let batches = || node.query::<Value>("SELECT JSON id FROM system.batchlog_v2", wait);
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

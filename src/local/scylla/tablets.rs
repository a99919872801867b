//! Moves, splits and merges ScyllaDB's tablets.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use crate::cql::quoted;
use crate::dialect::NodeId;
use crate::dice::Dice;
use crate::local::node::{Node, escaped};
use crate::local::wait::{Outcome, Wait, failed, impossible};

/// For one table. Each tablet has memtables and SSTables of its own.
const MOST_TABLETS: usize = 64;

/// A host's id, and one of its shards.
type Replica = (String, u32);

/// A row of `system.tablets`.
#[derive(Deserialize)]
struct Tablet {
    keyspace_name: Option<String>,
    table_name: Option<String>,
    /// Missing for a table that shares another's tablets.
    last_token: Option<i64>,
    replicas: Option<Vec<Replica>>,
}

pub struct Table {
    keyspace: String,
    name: String,
    /// The last token and the replicas of each, in the order of the tokens.
    pub tablets: Vec<(i64, Vec<Replica>)>,
}

impl Table {
    pub fn parameters(&self) -> String {
        format!("ks={}&table={}", escaped(&self.keyspace), escaped(&self.name))
    }
}

/// The keyspace's tables and views that have tablets of their own, by name.
pub fn tables(node: &Node, keyspace: &str, wait: &Wait) -> Outcome<Vec<Table>> {
    node.post("/raft/read_barrier", wait)?;
    let statement = "SELECT JSON keyspace_name, table_name, last_token, replicas FROM system.tablets";
    let mut tables: Vec<Table> = Vec::new();
    for row in node.query::<Tablet>(statement, wait)? {
        let (Some(name), Some(tablet)) = (row.table_name, row.last_token.zip(row.replicas)) else { continue };
        if row.keyspace_name.as_deref() != Some(keyspace) {
            continue;
        }
        match tables.iter_mut().find(|table| table.name == name) {
            Some(table) => table.tablets.push(tablet),
            None => tables.push(Table { keyspace: keyspace.to_owned(), name, tablets: vec![tablet] }),
        }
    }
    tables.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(tables)
}

/// The balancer splits and merges tablets and fills new nodes. It would also undo a move at once.
pub fn balance(node: &Node, is_on: bool, wait: &Wait) -> Outcome {
    node.post(&format!("/storage_service/tablets/balancing?enabled={is_on}"), wait)
}

/// Waits until no tablet is on its way.
pub fn settle(node: &Node, wait: &Wait) -> Outcome {
    node.post("/storage_service/quiesce_topology", wait)
}

/// Moves one replica to another shard of its node, or to another node of its rack.
pub fn migrate(
    nodes: &[Arc<Node>],
    host_ids: &BTreeMap<NodeId, String>,
    keyspace: &str,
    choice: u64,
    wait: &Wait,
) -> Outcome {
    #[derive(Deserialize)]
    struct Host {
        host_id: String,
        shard_count: Option<u32>,
    }
    let asked = &nodes[0];
    if tables(asked, keyspace, wait)?.is_empty() {
        return impossible(format!("the keyspace {keyspace} has no tablets"));
    }
    balance(asked, false, wait)?;
    settle(asked, wait)?;
    let hosts: Vec<Host> = asked.query("SELECT JSON host_id, shard_count FROM system.topology", wait)?;
    let mut places: Vec<(u8, Replica)> = Vec::new();
    for node in nodes {
        if let Some(host) = hosts.iter().find(|host| Some(&host.host_id) == host_ids.get(&node.id)) {
            let shards = 0..host.shard_count.unwrap_or(0);
            places.extend(shards.map(|shard| (node.rack, (host.host_id.clone(), shard))));
        }
    }
    let tables = tables(asked, keyspace, wait)?;
    let mut moves = Vec::new();
    for table in &tables {
        for (token, replicas) in &table.tablets {
            for (rack, from) in places.iter().filter(|place| replicas.contains(&place.1)) {
                let is_free = |to: &Replica| replicas.iter().all(|other| other == from || other.0 != to.0);
                let targets = places.iter().filter(|(own, to)| own == rack && to != from && is_free(to));
                moves.extend(targets.map(|(_, to)| (table, token, from, to)));
            }
        }
    }
    let Some((table, token, from, to)) = Dice::new(&[choice]).choose(moves.iter()) else {
        return impossible("no tablet has another shard or node to go to");
    };
    let way = format!("src_host={}&src_shard={}&dst_host={}&dst_shard={}", from.0, from.1, to.0, to.1);
    asked.post(&format!("/storage_service/tablets/move?{}&token={token}&{way}", table.parameters()), wait)?;
    // A migration that fails is rolled back, and the request succeeds all the same.
    let after = self::tables(asked, keyspace, wait)?;
    let tablet = after
        .iter()
        .filter(|own| own.name == table.name)
        .flat_map(|own| &own.tablets)
        .find(|own| own.0 >= **token);
    match tablet {
        Some((_, replicas)) if !replicas.contains(to) => {
            failed(format!("the tablet of {} at token {token} has not moved", table.name))
        }
        _ => Ok(()),
    }
}

/// Changes the number of tablets of each table for which `wanted` gives a number that is possible.
pub fn resize(node: &Node, keyspace: &str, wanted: fn(usize) -> usize, wait: &Wait) -> Outcome {
    let statement = format!(
        "SELECT JSON table_name FROM system_schema.tables WHERE keyspace_name = {}",
        quoted(keyspace)
    );
    let base_tables: Vec<Value> = node.query(&statement, wait)?;
    let goals: Vec<_> = (tables(node, keyspace, wait)?.into_iter())
        .filter(|table| base_tables.iter().any(|row| row["table_name"] == table.name))
        .map(|table| (table.name, wanted(table.tablets.len())))
        .filter(|(_, count)| (1..=MOST_TABLETS).contains(count))
        .collect();
    if goals.is_empty() {
        return impossible(format!("no table of {keyspace} would have from 1 to {MOST_TABLETS} tablets"));
    }
    balance(node, true, wait)?;
    for (name, count) in &goals {
        let [keyspace, name] = [keyspace, name].map(|name| name.replace('"', "\"\""));
        let options = format!("{{'min_tablet_count': {count}, 'max_tablet_count': {count}}}");
        node.query::<Value>(
            &format!("ALTER TABLE \"{keyspace}\".\"{name}\" WITH tablets = {options}"),
            wait,
        )?;
    }
    wait.until(|| {
        let is_late =
            |table: &Table| goals.iter().any(|goal| goal.0 == table.name && goal.1 != table.tablets.len());
        let late = tables(node, keyspace, wait)?.into_iter().find(is_late);
        Ok(late.map(|table| format!("{} still has {} tablets", table.name, table.tablets.len())))
    })
}

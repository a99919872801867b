//! What each ScyllaDB node holds of a partition, for a finding.

use std::time::Duration;

use super::consistency::Consistency;
use super::probe::Cluster;
use crate::check::Fragments;
use crate::cql::{Key, Table};
use crate::schema::ddl;

const MOST_ROWS: usize = 1000;
const LIMIT: Duration = Duration::from_secs(2);

impl Cluster {
    /// Empty on another server. A node that does not answer is left out, since the finding stands without it.
    pub async fn mutation_fragments(&self, keyspace: &str, table: &Table, key: &Key) -> Vec<Fragments> {
        let nodes = if self.dialect.is_scylla() { self.session.nodes.reachable() } else { Vec::new() };
        let (name, partition) = (ddl::qualified(keyspace, &table.name), table.describe_key(key));
        let statement =
            format!("SELECT JSON * FROM MUTATION_FRAGMENTS({name}) WHERE {partition} LIMIT {MOST_ROWS}");
        let mut all = Vec::new();
        for node in nodes {
            match self.session.ask_at(&node, &statement, Consistency::One, LIMIT).await {
                Ok(page) => {
                    let rows = page.rows.iter().map(|row| parse(row.cell(0).unwrap_or_default())).collect();
                    all.push(Fragments {
                        side: self.side(),
                        node: node.address.to_string(),
                        partition: partition.clone(),
                        rows,
                    });
                }
                Err(failure) => log::debug!("no mutation fragments from {}: {failure}", node.address),
            }
        }
        all
    }
}

/// A row that is not valid JSON is kept as text.
fn parse(row: &[u8]) -> serde_json::Value {
    serde_json::from_slice(row).unwrap_or_else(|_| String::from_utf8_lossy(row).into())
}

//! What each node holds of a partition, for a finding.

use std::time::Duration;

use super::consistency::Consistency;
use super::probe::Cluster;
use crate::check::Fragments;
use crate::cql::{Key, Metadata, Native, ResultColumn, Row, Table, Type, json, wire};
use crate::schema::ddl;

const MOST_ROWS: usize = 1000;
const LIMIT: Duration = Duration::from_secs(2);

impl Cluster {
    /// Empty if the server cannot show them. A node that does not answer is left out, since the finding stands without it.
    pub async fn mutation_fragments(&self, keyspace: &str, table: &Table, key: &Key) -> Vec<Fragments> {
        if !self.dialect.abilities().has_mutation_fragments {
            return Vec::new();
        }
        let (name, partition) = (ddl::qualified(keyspace, &table.name), table.describe_key(key));
        let statement =
            format!("SELECT * FROM MUTATION_FRAGMENTS({name}) WHERE {partition} LIMIT {MOST_ROWS}");
        let mut all = Vec::new();
        for node in self.session.nodes.reachable() {
            match self.session.ask_at(&node, &statement, Consistency::One, LIMIT).await {
                Ok(page) => {
                    let rows = page.rows.iter().map(|row| as_json(table, &page.metadata, row)).collect();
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

/// Beside the table's key, a fragment has only text and small numbers.
fn as_json(table: &Table, metadata: &Metadata, row: Row) -> serde_json::Value {
    let member = |(column, cell): (ResultColumn, Option<&[u8]>)| {
        let value = match table.find(column.name()).filter(|&id| table[id].is_key()) {
            Some(id) => json::encode(&table[id].ty, cell, json::Numbers::Usual),
            None if column.has_type(&Type::Native(Native::Text)) => cell.map(String::from_utf8_lossy).into(),
            None => cell.map(wire::integer).into(),
        };
        (column.name().to_owned(), value)
    };
    metadata.columns().zip(row.cells()).map(member).collect()
}

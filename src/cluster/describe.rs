//! Asks each node what tables a keyspace has now.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join_all;

use super::admin::text;
use super::connection::Connection;
use super::consistency::Consistency;
use super::session::Session;
use crate::cql::{Name, Native, Rows, Type, quoted, wire};
use crate::dialect::described::{self, Described, DescribedIndex};
use crate::history::Failure;

/// What one node has, by the name of the table.
pub type Tables = BTreeMap<String, Described>;

fn entries(cell: Option<&[u8]>) -> impl Iterator<Item = (String, &[u8])> {
    let map = Type::Map(Type::Native(Native::Text).into(), Type::Native(Native::Blob).into());
    wire::entries(&map, cell.unwrap_or_default()).map(|(key, value)| (text(Some(key)), value))
}

fn text_map(cell: Option<&[u8]>) -> BTreeMap<String, String> {
    entries(cell).map(|(key, value)| (key, text(Some(value)))).collect()
}

fn id_query(keyspace: &str, table: &str) -> String {
    format!(
        "SELECT id FROM system_schema.tables WHERE keyspace_name = {} AND table_name = {}",
        quoted(keyspace),
        quoted(table)
    )
}

fn first_cell(rows: &Rows) -> Option<Vec<u8>> {
    Some(rows.iter().next()?.cell(0)?.to_vec())
}

impl Session {
    /// It tells a table from a later one of the same name.
    pub async fn table_id(&self, keyspace: &str, table: &str) -> Result<Option<Vec<u8>>, Failure> {
        Ok(first_cell(&self.insist(&id_query(keyspace, table)).await.0?))
    }

    /// Whether any node still has the table with this id. `None` if none answers within the limit.
    pub async fn has_table(&self, keyspace: &str, table: &str, id: &[u8], limit: Duration) -> Option<bool> {
        self.nodes.refresh();
        let (query, nodes) = (id_query(keyspace, table), self.nodes.reachable());
        let answers =
            join_all(nodes.iter().map(|node| self.ask_at(node, &query, Consistency::One, limit))).await;
        answers.iter().flatten().map(|page| first_cell(&page.rows).as_deref() == Some(id)).max()
    }

    /// The statements that would create a keyspace and all that it holds, in the server's own words.
    pub async fn keyspace_definition(&self, keyspace: &str) -> Result<String, Failure> {
        let rows = self.insist(&format!("DESCRIBE KEYSPACE {}", Name(keyspace))).await.0?;
        Ok(rows.iter().map(|row| text(row.cells().last().flatten())).collect::<Vec<_>>().join("\n\n"))
    }

    /// An entry for each node that answers within the limit.
    pub async fn describe(&self, keyspace: &str, limit: Duration) -> Vec<Tables> {
        self.nodes.refresh();
        let nodes = self.nodes.reachable();
        let described = nodes.iter().map(|node| self.describe_on(node, keyspace, limit));
        join_all(described).await.into_iter().flatten().collect()
    }

    async fn describe_on(&self, node: &Connection, keyspace: &str, limit: Duration) -> Option<Tables> {
        let ask = async |columns: &str, table: &str| -> Option<Rows> {
            let statement = format!(
                "SELECT table_name, {columns} FROM system_schema.{table} WHERE keyspace_name = {}",
                quoted(keyspace)
            );
            Some(self.ask_at(node, &statement, Consistency::One, limit).await.ok()?.rows)
        };
        let (listed, columns, indexes) = tokio::join!(
            ask("id, default_time_to_live, gc_grace_seconds, compaction, caching, extensions", "tables"),
            ask("column_name", "columns"),
            ask("index_name, options", "indexes"),
        );
        let mut tables = Tables::new();
        for row in listed?.iter() {
            let mut options = BTreeMap::from([
                ("compaction".to_owned(), text_map(row.cell(4))),
                ("caching".to_owned(), text_map(row.cell(5))),
            ]);
            options.extend(entries(row.cell(6)).map(|(name, bytes)| (name, described::extension(bytes))));
            let table = Described {
                id: row.cell(1).unwrap_or_default().to_vec(),
                default_ttl: row.cell(2).map_or(0, wire::integer),
                grace_seconds: row.cell(3).map_or(0, wire::integer),
                options,
                ..Described::default()
            };
            tables.insert(text(row.cell(0)), table);
        }
        for row in columns?.iter() {
            if let Some(table) = tables.get_mut(&text(row.cell(0))) {
                table.columns.push(text(row.cell(1)));
            }
        }
        for row in indexes?.iter() {
            if let Some(table) = tables.get_mut(&text(row.cell(0))) {
                let target = text_map(row.cell(2)).remove("target").unwrap_or_default();
                table.indexes.push(DescribedIndex { name: text(row.cell(1)), target });
            }
        }
        Some(tables)
    }
}

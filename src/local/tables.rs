//! The tables that an action works on, and where a node keeps their files.

use std::path::PathBuf;

use anyhow::Context;
use serde::Deserialize;

use super::node::Node;
use super::wait::{Outcome, Wait};

#[derive(Clone, Default)]
pub struct Scope {
    pub keyspace: String,
    /// Set if a scrub, a restore or damage to files may touch only these.
    pub tables: Option<Vec<String>>,
}

/// A user's table. A view is none.
#[derive(Deserialize)]
pub struct StoredTable {
    #[serde(rename = "keyspace_name")]
    pub keyspace: String,
    #[serde(rename = "table_name")]
    pub name: String,
    id: String,
    pub crc_check_chance: f64,
    pub flags: Vec<String>,
}

impl Scope {
    pub fn of(keyspace: &str) -> Self {
        Scope { keyspace: keyspace.to_owned(), tables: None }
    }

    pub(super) fn has(&self, table: &StoredTable) -> bool {
        table.keyspace == self.keyspace && self.tables.as_ref().is_none_or(|own| own.contains(&table.name))
    }
}

impl StoredTable {
    pub fn all(node: &Node, wait: &Wait) -> Outcome<Vec<StoredTable>> {
        let statement =
            "SELECT JSON keyspace_name, table_name, id, crc_check_chance, flags FROM system_schema.tables";
        let mut all: Vec<StoredTable> = node.query(statement, wait)?;
        all.retain(|table| {
            let is_servers = table.name.ends_with("$paxos") || table.name.ends_with("_scylla_cdc_log");
            !table.keyspace.starts_with("system") && table.keyspace != "audit" && !is_servers
        });
        Ok(all)
    }

    pub fn folder(&self, node: &Node) -> anyhow::Result<PathBuf> {
        let (keyspace, id) = (node.folder().join("data").join(&self.keyspace), self.id.replace('-', ""));
        let mut folders = files_in(&keyspace).into_iter();
        let own = folders.find(|folder| folder.to_string_lossy().ends_with(&id));
        own.with_context(|| format!("{} has no folder for `{}`", node.id, self.name))
    }
}

/// In the order of their names. A folder that is not there has none.
pub fn files_in(folder: &std::path::Path) -> Vec<PathBuf> {
    let mut all =
        Vec::from_iter(std::fs::read_dir(folder).into_iter().flatten().flatten().map(|own| own.path()));
    all.sort();
    all
}

//! A keyspace and its tables, whatever they were read from.

use serde::{Deserialize, Serialize};

use super::options::Replication;
use crate::cql::Table;
use crate::features::Feature;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub keyspace: String,
    pub replication: Replication,
    pub oracle_replication: Replication,
    pub tables: Vec<Table>,
    /// Known issues to avoid whatever the server's version.
    pub known_issues: Vec<String>,
    #[serde(skip)]
    pub origin: Origin,
}

/// What a file says beside its tables.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Origin {
    pub is_cql: bool,
    /// The keyspaces that it names. They may be real ones, so no run may use them.
    pub keyspaces: Vec<String>,
    /// What was skipped or changed, each with its lines.
    pub notes: Vec<String>,
}

impl Schema {
    /// Whether a run has a table on which it can use this feature.
    pub fn has_table_for(&self, feature: Feature) -> bool {
        self.tables.iter().any(|table| match feature {
            Feature::Views => !table.views.is_empty(),
            Feature::Counters => table.has_counters(),
            Feature::Lwt => !table.has_counters(),
            _ => true,
        })
    }
}

//! Keyspaces and tables in the words of one server. Nothing here changes what a query returns.

use super::{Dialect, Product};
use crate::cql::{Index, IndexKind, Table, View};
use crate::schema::{Change, Replication};

const SCYLLA_ONLY: [&str; 5] =
    ["tombstone_gc", "tablets", "paxos_grace_seconds", "per_partition_rate_limit", "synchronous_updates"];
const CASSANDRA_ONLY: [&str; 5] =
    ["read_repair", "additional_write_policy", "memtable", "allow_auto_snapshot", "incremental_backups"];

impl Dialect {
    /// The replication and the `tablets` option for a keyspace. Tablets cannot go with `SimpleStrategy`.
    pub fn keyspace(&self, replication: &Replication, tablets: Option<bool>) -> (Replication, Option<bool>) {
        match tablets {
            _ if !self.has_tablets => (replication.clone(), None),
            Some(false) => (replication.clone(), tablets),
            Some(true) | None => (replication.clone().per_datacenter(), tablets),
        }
    }

    /// The table as this server can create it.
    pub fn table(&self, table: &Table) -> Table {
        let mut own = table.clone();
        own.options = table.options.iter().filter_map(|(name, value)| self.option(name, value)).collect();
        own.indexes = table.indexes.iter().map(|index| self.index(index)).collect();
        own.views = table.views.iter().map(|view| self.view(view)).collect();
        if self.is_scylla() {
            // The default, `repair`, purges at once with one replica. A late write needs its tombstone.
            own.options.entry("tombstone_gc".to_owned()).or_insert_with(|| "{'mode': 'timeout'}".to_owned());
        }
        own
    }

    /// The statements for a change to `table`. There are none for an option that the server lacks.
    pub fn change(&self, keyspace: &str, table: &Table, change: &Change) -> Vec<String> {
        let own = match change {
            Change::SetOption(name, value) => match self.option(name, value) {
                Some((name, value)) => Change::SetOption(name, value),
                None => return Vec::new(),
            },
            Change::CreateIndex(index) => Change::CreateIndex(self.index(index)),
            Change::CreateView(view) => Change::CreateView(self.view(view)),
            other => other.clone(),
        };
        own.statements(keyspace, &self.table(table))
    }

    /// Cassandra's legacy index is local and synchronous already.
    fn index(&self, index: &Index) -> Index {
        match index.kind {
            IndexKind::Local | IndexKind::Synchronous if !self.is_scylla() => {
                Index { kind: IndexKind::Legacy, ..index.clone() }
            }
            _ => index.clone(),
        }
    }

    fn view(&self, view: &View) -> View {
        View { synchronous: view.synchronous && self.is_scylla(), ..view.clone() }
    }

    /// `None` if the server has nothing like it.
    pub fn option(&self, name: &str, value: &str) -> Option<(String, String)> {
        let value = match self.product {
            Product::Cassandra => for_cassandra(name, value)?,
            Product::Scylla => for_scylla(name, value)?,
        };
        Some((name.to_owned(), value))
    }
}

fn for_cassandra(name: &str, value: &str) -> Option<String> {
    match name {
        _ if SCYLLA_ONLY.contains(&name) => None,
        "cdc" if value.starts_with('{') => None,
        "caching" if value.contains("'enabled'") => None,
        "compaction" if value.contains("IncrementalCompactionStrategy") => None,
        "compression" if value.contains("'sstable_compression': ''") => Some("{'enabled': false}".to_owned()),
        "compression" => Some(value.replace("'sstable_compression'", "'class'").replace("WithDicts", "")),
        _ => Some(value.to_owned()),
    }
}

fn for_scylla(name: &str, value: &str) -> Option<String> {
    match name {
        _ if CASSANDRA_ONLY.contains(&name) => None,
        "cdc" if !value.starts_with('{') => None,
        "compaction" if value.contains("UnifiedCompactionStrategy") => None,
        "compression" if value.replace('\'', "").contains("enabled: false") => {
            Some("{'sstable_compression': ''}".to_owned())
        }
        "compression" => Some(value.replace("'class'", "'sstable_compression'")),
        _ => Some(value.to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_server_gets_options_in_its_own_spelling() {
        let on = |server, name, value| Dialect::named(server).option(name, value).map(|option| option.1);
        let (class, scyllas) = ("{'class': 'ZstdCompressor'}", "{'sstable_compression': 'ZstdCompressor'}");
        assert_eq!(on("ScyllaDB", "compression", class).as_deref(), Some(scyllas));
        assert_eq!(on("Cassandra", "compression", scyllas).as_deref(), Some(class));
        assert_eq!(on("Cassandra", "tombstone_gc", "{'mode': 'repair'}"), None);
    }

    #[test]
    fn simple_replication_stays_only_where_there_are_no_tablets() {
        let stays = |server, tablets| {
            !Dialect::named(server).keyspace(&Replication::default(), tablets).0.is_per_datacenter()
        };
        assert!(stays("Cassandra", None) && stays("ScyllaDB", Some(false)) && !stays("ScyllaDB", None));
    }
}

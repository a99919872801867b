//! Keyspaces and tables in the words of one server. Nothing here changes what a query returns.

use std::collections::BTreeSet;

use super::Dialect;
use crate::cql::{Index, IndexKind, Table, View};
use crate::schema::{Change, Replication};

/// ScyllaDB refuses a default TTL that spans more windows of time-window compaction.
const SCYLLA_MOST_WINDOWS: u64 = 50;

impl Dialect {
    /// The replication and the `tablets` option for a keyspace. Tablets cannot go with `SimpleStrategy`.
    pub fn keyspace(&self, replication: &Replication, tablets: Option<bool>) -> (Replication, Option<bool>) {
        match tablets {
            _ if !self.has_tablets => (replication.clone(), None),
            Some(false) => (replication.clone(), tablets),
            Some(true) | None => (replication.clone().per_datacenter(), tablets),
        }
    }

    /// The table as this server can create it in any keyspace.
    pub fn table(&self, table: &Table) -> Table {
        let mut own = self.replicated_table(table);
        if self.is_scylla() {
            // The default, `repair`, purges at once with one replica. A late write needs its tombstone.
            own.options.entry("tombstone_gc".to_owned()).or_insert_with(|| "{'mode': 'timeout'}".to_owned());
        }
        own
    }

    /// The same with the server's own way of purging tombstones, which is safe only with several replicas.
    pub fn replicated_table(&self, table: &Table) -> Table {
        let mut own = table.clone();
        own.options = table.options.iter().filter_map(|(name, value)| self.option(name, value)).collect();
        if self.has_too_many_windows(table) {
            own.options.remove("default_time_to_live");
        }
        own.indexes = table.indexes.iter().map(|index| self.index(index)).collect();
        own.views = table.views.iter().map(|view| self.view(view)).collect();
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

    /// What of the tables' options this server is not sent, in words, and each once.
    pub fn left_out_options(&self, tables: &[Table]) -> BTreeSet<String> {
        tables.iter().flat_map(|table| self.left_out_of(table)).collect()
    }

    fn left_out_of(&self, table: &Table) -> Vec<String> {
        let mut remarks = Vec::new();
        for (name, value) in &table.options {
            let fitted = self.fit_option(name, value);
            if fitted.value.is_none() {
                remarks.push(format!("the table option {name} = {value}, which {self} does not have"));
            } else {
                let remark =
                    |key| format!("`{key}` of the table option `{name}`, which {self} does not take");
                remarks.extend(fitted.left_out.iter().map(remark));
            }
        }
        if self.has_too_many_windows(table) {
            remarks.push(format!(
                "`default_time_to_live`, which spans more compaction windows than {self} allows"
            ));
        }
        remarks
    }

    fn has_too_many_windows(&self, table: &Table) -> bool {
        let entry = |key| table.option_entry("compaction", key);
        let unit: u64 = match entry("compaction_window_unit") {
            Some("MINUTES") => 60,
            Some("HOURS") => 3600,
            _ => 86_400,
        };
        let size = entry("compaction_window_size").and_then(|size| size.parse().ok()).unwrap_or(1);
        let windows = table
            .numeric_option("default_time_to_live")
            .and_then(|ttl| ttl.checked_div(unit.saturating_mul(size)));
        self.is_scylla()
            && entry("class").is_some_and(|class| class.ends_with("TimeWindowCompactionStrategy"))
            && windows.is_some_and(|windows| windows > SCYLLA_MOST_WINDOWS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn simple_replication_stays_only_where_there_are_no_tablets() {
        let stays = |server, tablets| {
            !Dialect::named(server).keyspace(&Replication::default(), tablets).0.is_per_datacenter()
        };
        assert!(stays("Cassandra", None) && stays("ScyllaDB", Some(false)) && !stays("ScyllaDB", None));
    }
}

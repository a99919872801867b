//! Which server a cluster runs, and what that server promises.

use std::fmt;

use super::Build;
use super::product::{Abilities, Product};
use super::version::Version;
use crate::cql::{IndexKind, Query, TIMESTAMP_CYCLE, Table};

#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    pub product: Product,
    /// Empty if the role may not read it.
    pub release: String,
    /// `None` for a release that castor has downloaded, and for a server that tells only its version.
    pub build: Option<Build>,
    pub nodes: usize,
    /// Whether `CREATE KEYSPACE` takes the `tablets` option.
    pub has_tablets: bool,
    /// Whether ScyllaDB ends a page after fewer tombstones than it does by default.
    pub has_low_tombstone_limit: bool,
    /// Whether ScyllaDB runs with `enable_cache: false`.
    pub lacks_cache: bool,
    /// Whether Cassandra tracks repaired data in range reads, and writes SSTables of the `big` format.
    pub tracks_big_sstables: bool,
    /// Whether Cassandra is known to write SSTables that 4.x cannot read.
    pub writes_new_sstables: bool,
    /// Whether a table's options, a fault or somebody else's repair let tombstones be purged while the run lasts.
    pub purges_early: bool,
    /// The release that some nodes still run, in a rolling upgrade to this one.
    pub upgraded_from: Option<String>,
    /// The known issues whose scripts have given the right answer on it.
    pub mended: Vec<&'static str>,
}

/// What CQL leaves to the server, and castor checks wherever the server does it.
#[derive(Clone, Copy)]
pub struct Promises {
    /// The page size holds for index reads too.
    pub exact_pages: bool,
    /// When `ORDER BY` merges partitions, the rows of one partition that tie keep their clustering order.
    pub stable_merge: bool,
    /// A row's `IF EXISTS` or `IF NOT EXISTS` shows the static values, even if the write names no static column.
    pub statics_beside_existence: bool,
}

impl Promises {
    pub const ALL: Promises =
        Promises { exact_pages: true, stable_merge: true, statics_beside_existence: true };

    /// What both make.
    pub fn and(self, other: Promises) -> Promises {
        Promises {
            exact_pages: self.exact_pages && other.exact_pages,
            stable_merge: self.stable_merge && other.stable_merge,
            statics_beside_existence: self.statics_beside_existence && other.statics_beside_existence,
        }
    }
}

impl Dialect {
    /// One node of a server.
    pub fn new(product: Product, release: &str) -> Self {
        Dialect {
            product,
            release: release.to_owned(),
            build: None,
            nodes: 1,
            has_tablets: product == Product::Scylla,
            has_low_tombstone_limit: false,
            lacks_cache: false,
            tracks_big_sstables: false,
            writes_new_sstables: false,
            purges_early: false,
            upgraded_from: None,
            mended: Vec::new(),
        }
    }

    /// One node of a server, with the settings that matter to its known issues. `setting` gives a value in force.
    pub async fn configured(
        product: Product,
        release: &str,
        setting: impl AsyncFn(&str) -> Option<String>,
    ) -> Self {
        const USUAL_TOMBSTONE_PAGE_LIMIT: u64 = 10_000;
        let mut dialect = Dialect::new(product, release);
        match product {
            Product::Cassandra => {
                let tracks = setting("repaired_data_tracking_for_range_reads_enabled").await;
                let format = setting("sstable.selected_format").await;
                dialect.tracks_big_sstables =
                    tracks.as_deref() == Some("true") && format.as_deref() != Some("bti");
                // A node that was given no mode shows none, and keeps to the old format.
                let mode = setting("storage_compatibility_mode").await;
                dialect.writes_new_sstables =
                    matches!(mode.as_deref(), Some("UPGRADING" | "NONE" | "CASSANDRA_5"));
            }
            Product::Scylla => {
                let limit = setting("query_tombstone_page_limit").await.and_then(|text| text.parse().ok());
                dialect.has_low_tombstone_limit =
                    limit.is_some_and(|limit: u64| limit < USUAL_TOMBSTONE_PAGE_LIMIT);
                dialect.lacks_cache = setting("enable_cache").await.as_deref() == Some("false");
            }
        }
        dialect
    }

    /// The inverse of `Display`, for the name that a finding has recorded.
    pub fn named(name: &str) -> Self {
        let (product, release) = name.split_once(' ').unwrap_or((name, ""));
        Dialect::new(if product == "ScyllaDB" { Product::Scylla } else { Product::Cassandra }, release)
    }

    /// `None` if the server does not tell it.
    pub fn version(&self) -> Option<Version> {
        self.release.parse().ok()
    }

    /// With its build, for people to read.
    pub fn full_name(&self) -> String {
        Build::name(self, self.build.as_ref())
    }

    pub fn abilities(&self) -> &'static Abilities {
        self.product.abilities()
    }

    pub(super) fn is_scylla(&self) -> bool {
        self.product == Product::Scylla
    }

    /// Whether the query reads an index or view that may be updated after a write is acknowledged.
    ///
    /// Even a synchronous update is left to a hint when a node does not answer, so on several nodes it
    /// counts as asynchronous once a write has timed out.
    pub fn is_asynchronous(&self, table: &Table, query: &Query, had_timeouts: bool) -> bool {
        let view = query.view.map(|view| &table.views[view]);
        let may_be_hinted = self.nodes > 1 && had_timeouts;
        match (self.product, view) {
            (Product::Cassandra, view) => view.is_some() && self.nodes > 1,
            (Product::Scylla, Some(view)) => !view.synchronous || may_be_hinted,
            (Product::Scylla, None) => query.indexes(table).any(|index| match index.kind {
                IndexKind::Legacy | IndexKind::Sai => true,
                IndexKind::Synchronous => may_be_hinted,
                IndexKind::Local => false,
            }),
        }
    }

    /// Whether the rows come from a second table, which has replicas of its own.
    pub fn reads_a_view(&self, table: &Table, query: &Query) -> bool {
        query.view.is_some() || self.is_scylla() && query.may_use_index(table)
    }

    /// Whether its SSTables are all that it takes to bring it back. A view is not updated at once from those, or at all.
    pub fn can_restore(&self, table: &Table) -> bool {
        table.views.is_empty() && (!self.is_scylla() || table.indexes.is_empty()) && !table.has_short_grace()
    }

    /// Whether a read at a quorum first brings what it shows to a quorum, so that no later one shows less.
    pub fn has_monotonic_quorum_reads(&self, table: &Table) -> bool {
        self.abilities().has_monotonic_quorum_reads && !table.has_no_read_repair()
    }

    /// Whether a request can be kept on the node that it is sent to. Only castor's own clusters allow it.
    pub fn has_local_requests(&self) -> bool {
        self.product == Product::Cassandra
    }

    /// Whether each row of an index read is tested against the predicate as it is returned. ScyllaDB reads
    /// the index first and the table afterwards, so a row that is being written may have changed in between.
    pub fn rechecks_indexed_rows(&self) -> bool {
        self.product == Product::Cassandra
    }

    /// Whether an index of an empty table can be used at once. Cassandra refuses to read one until it is built.
    pub fn serves_unbuilt_indexes(&self) -> bool {
        self.is_scylla()
    }

    pub fn promises(&self) -> Promises {
        let is_cassandra = self.product == Product::Cassandra;
        Promises {
            exact_pages: is_cassandra,
            stable_merge: is_cassandra,
            statics_beside_existence: !is_cassandra,
        }
    }

    /// What a script adds to its logical timestamps. ScyllaDB refuses a list prepend dated before 2010.
    pub fn script_epoch(&self) -> i64 {
        const YEAR_2020: i64 = 1_600_000_000_000_000;
        const _: () = assert!(YEAR_2020 % TIMESTAMP_CYCLE == 0);
        if self.is_scylla() { YEAR_2020 } else { 0 }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(format!("{} {}", self.product, self.release).trim_end())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Index, IndexTarget, Predicate, Value};

    #[test]
    fn only_scylladbs_global_indexes_may_lag() {
        let lags = |name: &str, kind| {
            let mut table = table();
            table.indexes.push(Index { name: "i".into(), column: V, target: IndexTarget::Full, kind });
            let query = Query::new([PK], vec![Predicate::equal(V, Value::int(1))]);
            Dialect { nodes: 3, ..Dialect::named(name) }.is_asynchronous(&table, &query, false)
        };
        let kinds = [IndexKind::Legacy, IndexKind::Local, IndexKind::Synchronous];
        assert_eq!(kinds.map(|kind| lags("ScyllaDB 2026.2.5", kind)), [true, false, false]);
        assert_eq!(kinds.map(|kind| lags("Cassandra 5.0.9", kind)), [false; 3]);
    }
}

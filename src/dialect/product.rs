//! The products that castor knows, and what holds for every release of each.

use super::version::Version;
use crate::features::Feature::{self, *};

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::IntoStaticStr, strum::VariantArray)]
pub enum Product {
    #[strum(to_string = "Cassandra")]
    Cassandra,
    #[strum(to_string = "ScyllaDB")]
    Scylla,
}

/// Features that not every product has. An oracle that lacks one is sent the nearest thing.
pub const EXTENSIONS: [Feature; 7] =
    [LocalIndexes, SynchronousUpdates, BypassCache, UsingTimeout, ScyllaOptions, ImmediateGc, Cdc];

/// Other folders ask for one of these, and never which product it is.
pub struct Abilities {
    /// A batch within one partition stays whole when replicas are repaired. ScyllaDB repairs row by row.
    pub keeps_batches_whole: bool,
    /// A lone node updates its indexes and views before it acknowledges a write.
    pub updates_own_views_at_once: bool,
    /// Every view stays right while a node joins or leaves.
    pub keeps_views_while_nodes_change: bool,
    /// It documents that a read at a quorum shows no less than an earlier one, unless read repair is off.
    pub has_monotonic_quorum_reads: bool,
    /// The coordinator's clock orders the elements of a list, whatever the write's timestamp.
    pub orders_lists_by_clock: bool,
    /// Statements take `BYPASS CACHE` and `USING TIMEOUT`.
    pub has_request_clauses: bool,
    /// A table with the option `cdc` has a log that CQL can read.
    pub has_change_log: bool,
    /// `SELECT * FROM MUTATION_FRAGMENTS(...)` shows what one node stores.
    pub has_mutation_fragments: bool,
    /// Tables take the option `read_repair`.
    pub has_read_repair_option: bool,
    /// A node compacts the SSTables that it is told to, and not only all of them.
    pub compacts_chosen_sstables: bool,
    /// Incremental repair works in a keyspace without tablets.
    pub repairs_vnodes_incrementally: bool,
    /// Generator 1 was released with this product's known issues, so its writes may avoid them.
    pub is_known_to_generator_1: bool,
    /// Features that only another product has. Their lack needs no remark.
    pub foreign_features: &'static [Feature],
    /// Features that cannot be checked under faults, and why.
    pub lacks_under_faults: &'static [(Feature, &'static str)],
    /// The settings with which operators turn features off.
    pub switches: &'static [(Feature, &'static str)],
    /// Gives the release and the id of the build, where `system.local` has that of the Cassandra which the product imitates.
    pub release_query: Option<&'static str>,
    /// The virtual table with the `name` and `value` of each setting in force.
    pub settings_table: &'static str,
    /// The setting that limits the wait for a replica, and the unit that its value leaves out.
    pub read_timeout_setting: (&'static str, &'static str),
}

const CASSANDRA: Abilities = Abilities {
    keeps_batches_whole: true,
    updates_own_views_at_once: true,
    keeps_views_while_nodes_change: false,
    has_monotonic_quorum_reads: true,
    orders_lists_by_clock: true,
    has_request_clauses: false,
    has_change_log: false,
    has_mutation_fragments: false,
    has_read_repair_option: true,
    compacts_chosen_sstables: true,
    repairs_vnodes_incrementally: true,
    is_known_to_generator_1: true,
    foreign_features: &EXTENSIONS,
    lacks_under_faults: &[],
    switches: &[
        (Views, "materialized_views_enabled"),
        (Indexes, "secondary_indexes_enabled"),
        (Filtering, "allow_filtering_enabled"),
        (Timestamps, "user_timestamps_enabled"),
        (ListReads, "read_before_write_list_operations_enabled"),
        (Compression, "uncompressed_tables_enabled"),
    ],
    release_query: None,
    settings_table: "system_views.settings",
    read_timeout_setting: ("read_request_timeout", ""),
};

const SCYLLA: Abilities = Abilities {
    keeps_batches_whole: false,
    updates_own_views_at_once: false,
    keeps_views_while_nodes_change: true,
    has_monotonic_quorum_reads: false,
    orders_lists_by_clock: false,
    has_request_clauses: true,
    has_change_log: true,
    has_mutation_fragments: true,
    has_read_repair_option: false,
    compacts_chosen_sstables: false,
    repairs_vnodes_incrementally: false,
    is_known_to_generator_1: false,
    foreign_features: &[],
    lacks_under_faults: &[(
        UsingTimeout,
        "under faults, a write with a long timeout gets its hint long after it is acknowledged",
    )],
    switches: &[],
    release_query: Some("SELECT version, build_id FROM system.versions"),
    settings_table: "system.config",
    read_timeout_setting: ("read_request_timeout_in_ms", "ms"),
};

impl Product {
    /// ScyllaDB's releases are numbered by their year.
    pub fn of_version(version: &Version) -> Product {
        if version.is_at_least(2000, 0) { Product::Scylla } else { Product::Cassandra }
    }

    /// Only ScyllaDB names extensions of its own in its answer to `OPTIONS`.
    pub fn by_extensions(has_scylla_extensions: bool) -> Product {
        if has_scylla_extensions { Product::Scylla } else { Product::Cassandra }
    }

    pub fn abilities(self) -> &'static Abilities {
        match self {
            Product::Cassandra => &CASSANDRA,
            Product::Scylla => &SCYLLA,
        }
    }
}

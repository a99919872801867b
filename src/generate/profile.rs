//! Every weight of a generator, as data. A number is the N of "one time in N", unless it says otherwise.
//!
//! A released generator never changes what it writes. To change that, add a profile.

use crate::cql::json::Numbers;
use crate::features::Feature;
use crate::schema::random;

#[derive(Debug)]
pub struct Profile {
    /// The number that `--generator` takes.
    pub version: u32,
    /// Features that it never draws.
    pub lacks: &'static [Feature],
    /// Whether it finds a server's abilities by trying them, and steers writes round ScyllaDB's known issues.
    pub knows_scylla: bool,
    /// The share of operations that go where an earlier one went.
    pub revisits: f64,
    pub json_numbers: &'static [Numbers],
    /// The draws after which an `INSERT JSON` that keeps meeting known issues becomes a plain one.
    pub json_draws: Option<usize>,
    pub writes_static_lists_beside_in: bool,
    pub minds_tombstone_gc: bool,
    /// Whether a local cluster's settings are drawn too.
    pub draws_server_settings: bool,
    /// Whether a step that meets a known issue in every draw loses those statements.
    pub trims_barred_steps: bool,
    /// Whether partial `--statement-ratios` are completed as Gemini completes them.
    pub shares_ratios: bool,
    /// One is picked for each schema change.
    pub change_kinds: &'static [ChangeKind],
    pub schema: random::Odds,
    pub values: ValueOdds,
    pub families: FamilyOdds,
    pub writes: WriteOdds,
    pub reads: ReadOdds,
    pub changes: ChangeOdds,
}

#[derive(Clone, Copy, Debug)]
pub enum ChangeKind {
    AddColumn,
    DropColumn,
    AddField,
    SetOption,
    CreateIndex,
    DropIndex,
    Truncate,
    CreateView,
}

/// Of values. `edge_tenths` is the number of values in ten that lie at an edge of their type.
#[derive(Debug)]
pub struct ValueOdds {
    pub edge_tenths: usize,
    pub long_string: usize,
    pub odd_character: usize,
    pub empty_collection: usize,
    pub null_field: usize,
}

/// Of families.
#[derive(Debug)]
pub struct FamilyOdds {
    pub wide: usize,
    pub medium_for_each_wide: usize,
    pub conditional: usize,
    pub short_ttls: usize,
    pub repeated_value: usize,
}

/// Of writes. Reads take their clustering bounds from here too.
#[derive(Debug)]
pub struct WriteOdds {
    pub recent_revisit: usize,
    pub added_column_left_out: usize,
    pub clustering_in: usize,
    pub prefix_alone: usize,
    pub tuple_bounds: usize,
    pub tuple_of_one: usize,
    pub using_timestamp: usize,
    pub static_only: usize,
    pub short_ttl: usize,
    pub long_ttl: usize,
    pub null_or_unset: usize,
    pub few_columns: usize,
    pub key_alone: usize,
    pub sparse_insert: usize,
    pub unset_when_sparse: usize,
    pub static_beside_row: usize,
    pub update_of_all: usize,
    pub counter_decrement: usize,
    pub whole_collection: usize,
    pub null_element: usize,
    pub whole_column_delete: usize,
    pub list_index: usize,
    pub aimed_removal: usize,
    pub if_exists: usize,
    pub using_timeout: usize,
    pub delete_ends_generation: usize,
    pub batch_spans_partitions: usize,
    pub partition_in: usize,
    pub medium_bulk: usize,
    pub batch: usize,
    pub conflict: usize,
    pub literal: usize,
    pub tie: usize,
    pub another_row: usize,
    pub range_delete_in_bulk: usize,
}

/// Of reads. Which kind of read is drawn is up to `--statement-ratios`.
#[derive(Debug)]
pub struct ReadOdds {
    pub recent_slot: usize,
    pub wider_token_range: usize,
    pub standing_question: usize,
    pub bypass_cache: usize,
    pub using_timeout: usize,
    pub literal: usize,
    pub view_slice: usize,
    pub small_pages: usize,
    pub small_pages_at_basic: usize,
    pub second_index: usize,
    pub another_filter: usize,
    pub range_beside_search: usize,
    pub indexed_slice: usize,
    pub filtered_slice: usize,
    pub bound_on_value: usize,
    pub ordered_search: usize,
    pub order_by: usize,
    pub json: usize,
    pub table_order: usize,
    pub merged_order: usize,
    pub reversed_merge: usize,
    pub per_partition_limit: usize,
    pub limit: usize,
    /// Each replica applies a limit to the rows that it has, so there is more to go wrong.
    pub limit_between_replicas: usize,
    pub distinct_static: usize,
    pub aggregate_of_key: usize,
    pub writetime_and_ttl: usize,
}

/// Of schema changes.
#[derive(Debug)]
pub struct ChangeOdds {
    pub unbounded_view: usize,
    pub static_column: usize,
    pub not_frozen: usize,
}

impl Profile {
    pub const LATEST: &Profile = &SECOND;

    pub fn of(version: u32) -> Option<&'static Profile> {
        [&FIRST, &SECOND].into_iter().find(|profile| profile.version == version)
    }
}

const SECOND: Profile = Profile {
    version: 2,
    lacks: &[],
    knows_scylla: true,
    revisits: 0.6,
    json_numbers: &[Numbers::Bare, Numbers::Bare, Numbers::Quoted],
    json_draws: Some(4),
    writes_static_lists_beside_in: true,
    minds_tombstone_gc: true,
    draws_server_settings: true,
    trims_barred_steps: true,
    shares_ratios: true,
    schema: random::Odds { keeps_first_name: true, ..FIRST.schema },
    ..FIRST
};

const FIRST: Profile = Profile {
    version: 1,
    lacks: &[
        Feature::LocalIndexes,
        Feature::SynchronousUpdates,
        Feature::BypassCache,
        Feature::UsingTimeout,
        Feature::ScyllaOptions,
        Feature::ImmediateGc,
        Feature::Cdc,
        Feature::Contention,
    ],
    knows_scylla: false,
    revisits: 0.0,
    json_numbers: &[Numbers::Usual],
    json_draws: None,
    writes_static_lists_beside_in: false,
    minds_tombstone_gc: false,
    draws_server_settings: false,
    trims_barred_steps: false,
    shares_ratios: false,
    change_kinds: {
        use ChangeKind::*;
        &[
            AddColumn,
            AddColumn,
            AddColumn,
            AddColumn,
            DropColumn,
            DropColumn,
            AddField,
            AddField,
            SetOption,
            CreateIndex,
            CreateIndex,
            CreateIndex,
            DropIndex,
            Truncate,
            CreateView,
            CreateView,
        ]
    },
    schema: random::Odds {
        counter_table: 10,
        views: 4,
        descending: 2,
        statics: 2,
        capital_table_name: 8,
        another_option: 2,
        frozen: 3,
        awkward_names: 3,
        clustering_index: 4,
        legacy_index: 3,
        local_index: 3,
        synchronous: 2,
        view_of_key_alone: 4,
        shuffled_view_key: 2,
        composite_key: 6,
        favourite_type: 2,
        nested_type: 5,
        vector: 10,
        float_vector: 2,
        earlier_udt: 2,
        capital_fields: 5,
        scylla_option: 2,
        cdc: 4,
        keeps_first_name: false,
    },
    values: ValueOdds {
        edge_tenths: 2,
        long_string: 100,
        odd_character: 6,
        empty_collection: 10,
        null_field: 8,
    },
    families: FamilyOdds {
        wide: 800,
        medium_for_each_wide: 24,
        conditional: 10,
        short_ttls: 8,
        repeated_value: 4,
    },
    writes: WriteOdds {
        recent_revisit: 4,
        added_column_left_out: 3,
        clustering_in: 5,
        prefix_alone: 4,
        tuple_bounds: 2,
        tuple_of_one: 8,
        using_timestamp: 6,
        static_only: 5,
        short_ttl: 4,
        long_ttl: 4,
        null_or_unset: 20,
        few_columns: 3,
        key_alone: 4,
        sparse_insert: 3,
        unset_when_sparse: 2,
        static_beside_row: 4,
        update_of_all: 2,
        counter_decrement: 3,
        whole_collection: 4,
        null_element: 6,
        whole_column_delete: 3,
        list_index: 2,
        aimed_removal: 3,
        if_exists: 3,
        using_timeout: 12,
        delete_ends_generation: 3,
        batch_spans_partitions: 2,
        partition_in: 8,
        medium_bulk: 2,
        batch: 7,
        conflict: 8,
        literal: 20,
        tie: 2,
        another_row: 3,
        range_delete_in_bulk: 6,
    },
    reads: ReadOdds {
        recent_slot: 2,
        wider_token_range: 3,
        standing_question: 4,
        bypass_cache: 4,
        using_timeout: 16,
        literal: 25,
        view_slice: 3,
        small_pages: 3,
        small_pages_at_basic: 12,
        second_index: 3,
        another_filter: 3,
        range_beside_search: 4,
        indexed_slice: 2,
        filtered_slice: 2,
        bound_on_value: 4,
        ordered_search: 4,
        order_by: 3,
        json: 10,
        table_order: 4,
        merged_order: 6,
        reversed_merge: 2,
        per_partition_limit: 6,
        limit: 5,
        limit_between_replicas: 2,
        distinct_static: 2,
        aggregate_of_key: 2,
        writetime_and_ttl: 2,
    },
    changes: ChangeOdds { unbounded_view: 4, static_column: 4, not_frozen: 2 },
};

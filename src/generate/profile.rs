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
    /// Known issues that were found after its release, and so steer none of its schema changes.
    pub later_issues: &'static [&'static str],
    /// One of these comes first, for as long as there is one that the run can make and has not made yet.
    pub untried_change_kinds: &'static [ChangeKind],
    /// After that, one is picked for each schema change.
    pub change_kinds: &'static [ChangeKind],
    pub schema: random::Odds,
    pub values: ValueOdds,
    pub families: FamilyOdds,
    pub writes: WriteOdds,
    pub reads: ReadOdds,
    pub changes: ChangeOdds,
    pub views: ViewOdds,
    pub protocol: ProtocolOdds,
    pub refusals: RefusalOdds,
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
    /// A view of every column, with at most one bound on a clustering column.
    CreateView,
    CreateAnyView,
    DropView,
    AddColumnAgain,
    RenameColumn,
    RenameField,
}

/// Of values. `edge_tenths` is the number of values in ten that lie at an edge of their type.
#[derive(Debug)]
pub struct ValueOdds {
    pub edge_tenths: usize,
    pub long_string: usize,
    pub odd_character: usize,
    pub empty_collection: usize,
    pub null_field: usize,
    /// A column that never gets an odd value, and so can gain an index or be a view's key.
    pub usual_column: usize,
    pub odd_value: usize,
    pub large_blob: usize,
}

/// Of families.
#[derive(Debug)]
pub struct FamilyOdds {
    pub wide: usize,
    pub medium_for_each_wide: usize,
    pub conditional: usize,
    pub short_ttls: usize,
    pub repeated_value: usize,
    pub future: usize,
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
    pub terms: usize,
    pub expiring_tie: usize,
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
    pub expressions: usize,
    pub cell_times: usize,
    pub alias: usize,
    pub another_aggregate: usize,
    pub group_by_function: usize,
    pub terms: usize,
    pub like: usize,
    pub not_in: usize,
    pub open_limit: usize,
    pub inverted_tokens: usize,
    pub forms: &'static [(Form, f64)],
}

/// The kinds of function in an expression. One that fits few types has a high weight.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    Cast,
    Arithmetic,
    Negate,
    Hint,
    Element,
    Slice,
    Field,
    Build,
    Token,
    Json,
    ToBlob,
    FromBlob,
    Time,
    Floor,
    Math,
    Collection,
    Mask,
    Similarity,
}

/// Of schema changes.
#[derive(Debug)]
pub struct ChangeOdds {
    pub unbounded_view: usize,
    pub static_column: usize,
    pub not_frozen: usize,
}

/// Of the views that `ChangeKind::CreateAnyView` makes.
#[derive(Debug)]
pub struct ViewOdds {
    pub key_alone: usize,
    pub every_column: usize,
    pub selected_column: usize,
    pub tuple_bound: usize,
    /// For each kind of relation on one column, its weight.
    pub relations: &'static [(ViewRelation, f64)],
    /// One is picked as the number of columns that the filter restricts.
    pub restricted_columns: &'static [usize],
}

#[derive(Clone, Copy, Debug)]
pub enum ViewRelation {
    Slice,
    Equal,
    In,
    Contains,
}

/// Of the protocol's options.
#[derive(Debug)]
pub struct ProtocolOdds {
    pub named_write: usize,
    pub traced_write: usize,
    pub named_read: usize,
    pub skipped_metadata: usize,
}

/// Of statements that must be refused.
#[derive(Debug)]
pub struct RefusalOdds {
    pub after_read: usize,
    pub batch: usize,
    pub literal: usize,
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
    later_issues: &[],
    untried_change_kinds: {
        use ChangeKind::*;
        &[
            AddColumn,
            AddColumn,
            AddColumn,
            DropColumn,
            DropColumn,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            RenameColumn,
            AddField,
            AddField,
            RenameField,
            SetOption,
            CreateIndex,
            CreateIndex,
            DropIndex,
            Truncate,
            CreateAnyView,
            CreateAnyView,
            DropView,
        ]
    },
    change_kinds: {
        use ChangeKind::*;
        &[
            AddColumn,
            AddColumn,
            AddColumn,
            AddColumn,
            AddColumn,
            DropColumn,
            DropColumn,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            RenameColumn,
            AddField,
            AddField,
            AddField,
            RenameField,
            RenameField,
            SetOption,
            CreateIndex,
            CreateIndex,
            CreateIndex,
            DropIndex,
            Truncate,
            CreateAnyView,
            CreateAnyView,
            CreateAnyView,
            CreateAnyView,
            DropView,
            DropView,
            DropView,
        ]
    },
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
        Feature::Expressions,
        Feature::Operators,
        Feature::NewFunctions,
        Feature::ElementTimes,
        Feature::ListElements,
        Feature::ElementMarkers,
        Feature::Similarity,
        Feature::Like,
        Feature::NotIn,
        Feature::WideReads,
        Feature::VectorSearch,
        Feature::OddValues,
        Feature::LargeValues,
        Feature::CollidingTokens,
        Feature::FutureTimestamps,
        Feature::ExpiringTies,
        Feature::Refusals,
        Feature::Limits,
        Feature::ProtocolOptions,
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
    later_issues: &["view-filter-quote"],
    untried_change_kinds: &[],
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
        vector_index: 5,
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
        usual_column: 3,
        odd_value: 4,
        large_blob: 40,
    },
    families: FamilyOdds {
        wide: 800,
        medium_for_each_wide: 24,
        conditional: 10,
        short_ttls: 8,
        repeated_value: 4,
        future: 12,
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
        terms: 10,
        expiring_tie: 2,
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
        expressions: 2,
        cell_times: 6,
        alias: 4,
        another_aggregate: 2,
        group_by_function: 2,
        terms: 12,
        like: 2,
        not_in: 5,
        open_limit: 5,
        inverted_tokens: 16,
        forms: &[
            (Form::Cast, 4.0),
            (Form::Arithmetic, 6.0),
            (Form::Negate, 1.0),
            (Form::Hint, 0.2),
            (Form::Element, 8.0),
            (Form::Slice, 8.0),
            (Form::Field, 8.0),
            (Form::Build, 1.0),
            (Form::Token, 0.2),
            (Form::Json, 0.8),
            (Form::ToBlob, 0.7),
            (Form::FromBlob, 2.0),
            (Form::Time, 6.0),
            (Form::Floor, 2.0),
            (Form::Math, 3.0),
            (Form::Collection, 6.0),
            (Form::Mask, 1.0),
            (Form::Similarity, 8.0),
        ],
    },
    changes: ChangeOdds { unbounded_view: 4, static_column: 4, not_frozen: 2 },
    views: ViewOdds {
        key_alone: 3,
        every_column: 3,
        selected_column: 2,
        tuple_bound: 5,
        relations: &[
            (ViewRelation::Slice, 6.0),
            (ViewRelation::Equal, 1.0),
            (ViewRelation::In, 2.0),
            (ViewRelation::Contains, 3.0),
        ],
        restricted_columns: &[0, 1, 1, 1, 2],
    },
    protocol: ProtocolOdds { named_write: 8, traced_write: 40, named_read: 12, skipped_metadata: 12 },
    refusals: RefusalOdds { after_read: 12, batch: 3, literal: 4 },
};

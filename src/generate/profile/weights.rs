//! The fields of a profile. A number is the N of "one time in N", unless it says otherwise.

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
    pub filters_vectors: bool,
    /// Whether, under Gemini's name, a random schema has indexes only at `all`.
    pub indexes_as_gemini_does: bool,
    /// Whether a local cluster's settings are drawn too.
    pub draws_server_settings: bool,
    /// Whether a local cluster gets row caches, purging and partial compactions, and a table with few keys `TRUNCATE`.
    pub varies_storage: bool,
    /// Whether a step that meets a known issue in every draw loses those statements.
    pub trims_barred_steps: bool,
    /// Whether partial `--statement-ratios` are completed as Gemini completes them.
    pub shares_ratios: bool,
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
    /// `!=` or `NOT IN` in a range.
    pub exclusion: usize,
    pub between: usize,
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
    /// The number of first steps that may write many rows, and the rows of one in a medium partition.
    pub bulk_steps: u16,
    pub medium_rows: usize,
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
    /// Of the reads of some rows, and besides those that come by chance.
    pub named_row: Option<usize>,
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
    pub not_equal: usize,
    pub not_contains: usize,
    /// Of the ranges that are closed at both ends.
    pub between: usize,
    pub inverted_between: usize,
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
    /// In a table that has any.
    pub constraint: usize,
    pub batch: usize,
    pub literal: usize,
}

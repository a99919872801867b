//! Bugs that show only between replicas or under faults, and the narrowest thing to avoid for each.

use super::issue::{Avoid, KnownIssue, Needs};
use super::read::{Read, can_end_a_row, deletes_a_range};
use crate::cql::{Column, Function, IndexKind, Mutation, Operator, Predicate, Query, Role, Selector, Table};
use crate::dialect::Action;

const BOTH: &[&str] = &["4.", "5."];
const FIVE: &[&str] = &["5."];
const CASSANDRA_SEEN: &[&str] = &["5.0.9"];
const SCYLLA_SEEN: &[&str] = &["2026.2.5"];
/// Half of the smallest `query_page_size_in_bytes` that castor draws.
const SHORT_PAGE_BYTES: usize = 8 << 10;
/// Roughly what a server counts for a cell beside its value.
const CELL_BYTES: usize = 64;

pub static CASSANDRA: &[KnownIssue] = &[
    KnownIssue::bug(
        "replicated-group-limit",
        "GROUP BY loses groups when a limit or a page ends on a row that another replica has deleted",
        Avoid::Reads(|read| {
            !read.query.group_by.is_empty() && is_cut_short(read.query) && may_follow_a_delete(read)
        }),
    )
    .on(BOTH, CASSANDRA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "replicated-filter-cells",
        "a filter on two cells misses a row when no one replica has both (CASSANDRA-19007)",
        Avoid::Reads(filters_several_cells),
    )
    .on(BOTH, CASSANDRA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "replicated-static-filter",
        "a filter on a static and a regular column returns a deleted or outdated row from a replica that lacks the static value",
        Avoid::Reads(filters_a_written_static_and_a_row),
    )
    .on(FIVE, &["5.0.0", "5.0.9"])
    .with_replicas(),
    KnownIssue::bug(
        "replicated-group-search",
        "beside an index or a filter, GROUP BY with a limit or a page ends a group early when one replica lacks a row",
        Avoid::Reads(|read| {
            let is_filtered = read.query.allow_filtering || read.query.may_use_index(read.table);
            !read.query.group_by.is_empty() && is_filtered && is_cut_short(read.query)
        }),
    )
    .on(BOTH, CASSANDRA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "replicated-key-index-slice",
        "a legacy index on a clustering column fails when a limit is reached on the closed end of a slice",
        Avoid::Reads(|read| {
            read.uses_index_on(Column::is_clustering)
                && read.has(|predicate, column| predicate.is_slice() && column.is_clustering())
                && is_cut_short(read.query)
        }),
    )
    .on(BOTH, CASSANDRA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "replicated-range-tombstone-repair",
        "read repair fails an assertion when PER PARTITION LIMIT meets a range tombstone of which one replica has a part",
        Avoid::Reads(|read| {
            let is_range = |mutation: &Mutation| deletes_a_range(read.table, mutation);
            read.query.per_partition_limit.is_some()
                && !read.table.has_no_read_repair()
                && (read.meets_others() || read.mutations().any(is_range))
        }),
    )
    .on(BOTH, CASSANDRA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "replicated-open-slice",
        "a slice of a set or map that has an open end is a server error when another node is asked",
        Avoid::Reads(|read| read.selects(|selector| is_an_open_slice(read.table, selector))),
    )
    .on(BOTH, CASSANDRA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "repaired-tracking-closed-reader",
        "with repaired data tracked, a range read that skips rows fails when its limit or page ends on an unrepaired partition",
        Avoid::Reads(may_stop_after_skipped_rows),
    )
    .on(BOTH, &["4.1.10", "5.0.9"])
    .with(Needs::RepairedTracking),
    KnownIssue::bug(
        "scrub-range-tombstone",
        "a scrub drops every partition that holds a range tombstone, and reports success",
        Avoid::Steps(|step| matches!(step, Action::Scrub(_))),
    )
    .on(FIVE, CASSANDRA_SEEN),
    KnownIssue::bug(
        "upgrade-index-paging",
        "in an upgrade to 5.0, an old node fails on a new node's paging state for an index read of one partition",
        Avoid::Reads(|read| !read.is_search() && read.query.may_use_index(read.table) && read.fills_a_page()),
    )
    .on(FIVE, CASSANDRA_SEEN)
    .with(Needs::UpgradeFrom("4.")),
    KnownIssue::bug(
        "replaced-batchlog-endpoint",
        "a node can keep a replaced peer in its cached ring, and then logs an error for every logged batch",
        Avoid::LogEntry(&["Unknown endpoint", "ReplicaPlans.filterBatchlogEndpoints"]),
    )
    .on(BOTH, CASSANDRA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "dropped-view-compaction",
        "a compaction of a view that is being dropped fails with a NullPointerException",
        Avoid::LogEntry(&["View.enforceStrictLiveness()", "ViewManager.getByName(String)\" is null"]),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "response-buffer-leak",
        "when a client hangs up before its answer, a node logs that it has leaked the answer's buffer",
        Avoid::LogEntry(&["LEAK: ByteBuf.release()", "transport.Message.encode", "PreV5Handlers"]),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "sai-double-reference",
        "a read with two terms for one SAI index leaks a reference to each SSTable that it meets",
        Avoid::Reads(searches_an_sai_index_twice),
    )
    .on(FIVE, CASSANDRA_SEEN),
];

pub static SCYLLA: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-replicated-reverse",
        "a reversed read loses rows when it has several pages or a limit, and one replica lacks a row",
        Avoid::Reads(|read| {
            read.query.reversed == Some(true) && (is_cut_short(read.query) || may_outgrow_a_page(read))
        }),
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-replicated-page-repeat",
        "beside a write, a page of a read from several replicas can repeat the last rows of the page before it",
        Avoid::RepeatedRows,
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-replicated-static-row",
        "static values come as a row of their own when a page's rows on one replica are all deleted on another",
        Avoid::Reads(|read| {
            read.shows_static_rows()
                && may_have_pages(read)
                && may_follow_a_delete(read)
                && read.follows(|mutation| mutation.written().iter().any(|&id| read.table[id].role == Role::Static))
        }),
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-replicated-range-skip",
        "when replicas differ and a page ends in or just before a range tombstone, newer rows in that range are skipped",
        Avoid::Reads(|read| may_have_pages(read) && read.follows(|mutation| deletes_a_range(read.table, mutation))),
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-stale-reader",
        "when a page ends on the closed end of a slice, a replica that has sat out a page can send earlier rows again",
        Avoid::Reads(may_end_a_page_on_its_bound),
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-repaired-staging",
        "a repair that marks SSTables can leave those of a table with a view in `staging`, and its tablets then never split",
        Avoid::MarkingRepairs,
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-replicated-partition-limit",
        "PER PARTITION LIMIT loses a partition when one replica's page ends on its first row, which another has deleted",
        Avoid::Reads(may_end_a_page_on_a_deleted_first_row),
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-replicated-distinct",
        "SELECT DISTINCT misses a partition when one replica's first row is deleted on another",
        Avoid::Reads(|read| {
            read.query.distinct && !read.table.clustering_key.is_empty() && may_follow_a_delete(read)
        }),
    )
    .on(&[""], SCYLLA_SEEN)
    .with_replicas(),
    KnownIssue::bug(
        "scylla-empty-key-replay",
        "replaying its commit log, a node drops the entries of an index or view whose key is empty",
        Avoid::LogEntry(&["error replaying", "found entry with invalid key", "Key may not be empty"]),
    )
    .on(&[""], SCYLLA_SEEN),
];

/// Only a slice of a column whose elements are cells is sent to the replicas.
fn is_an_open_slice(table: &Table, selector: &Selector) -> bool {
    let Selector::Call(Function::Slice { from, to }, arguments) = selector else { return false };
    !(*from && *to) && matches!(arguments.first(), Some(&Selector::Column(id)) if table[id].multi_cell)
}

fn is_cut_short(query: &Query) -> bool {
    query.limit.is_some() || query.per_partition_limit.is_some() || query.page_size < Query::DEFAULT_PAGE_SIZE
}

/// Whether it may leave one partition with rows unread, and reach a limit in a later one.
fn may_stop_after_skipped_rows(read: &Read) -> bool {
    let query = read.query;
    (query.distinct || query.per_partition_limit.is_some())
        && (query.limit.is_some() || query.page_size < Query::DEFAULT_PAGE_SIZE)
        && !read.table.clustering_key.is_empty()
        && read.meets_others()
}

/// It takes a page before that one, at which the replica's reader has stayed.
fn may_end_a_page_on_its_bound(read: &Read) -> bool {
    let Some(last) = read.table.clustering_key.last() else { return false };
    let is_closed = |predicate: &Predicate| {
        let is_open = matches!(predicate, Predicate::Compare(_, Operator::Lt | Operator::Gt, _));
        predicate.columns().contains(last) && !is_open
    };
    read.query.page_size < Query::DEFAULT_PAGE_SIZE
        && read.query.filter.iter().any(is_closed)
        && read.matching_rows() >= 2 * read.query.page_size
}

/// The rows of other partitions can fill a page of any size with their bytes.
fn may_end_a_page_on_a_deleted_first_row(read: &Read) -> bool {
    read.query.per_partition_limit.is_some()
        && !read.table.clustering_key.is_empty()
        && !read.query.meets_one_partition(read.table)
        && (read.meets_others() && read.is_read_in_pages() || may_have_pages(read))
        && may_follow_a_delete(read)
}

fn may_have_pages(read: &Read) -> bool {
    read.query.page_size < Query::DEFAULT_PAGE_SIZE || may_outgrow_a_page(read)
}

/// ScyllaDB also ends a page at a number of bytes, dead cells included.
fn may_outgrow_a_page(read: &Read) -> bool {
    let bytes = |mutation: &Mutation| -> usize {
        CELL_BYTES + mutation.values(read.table).map(|(_, value)| CELL_BYTES + value.len()).sum::<usize>()
    };
    read.is_read_in_pages() && read.mutations().map(bytes).sum::<usize>() > SHORT_PAGE_BYTES
}

/// Whether a row that one replica still has may be gone by a write that only another has.
fn may_follow_a_delete(read: &Read) -> bool {
    read.meets_others() || read.mutations().any(|mutation| can_end_a_row(read.table, mutation))
}

/// Each replica filters what it has, before the coordinator puts the cells together.
fn filters_several_cells(read: &Read) -> bool {
    let columns = read.query.restricted().filter(|&id| !read.table[id].is_key());
    let columns: Vec<_> = columns.collect();
    let has_several =
        columns.iter().any(|id| *id != columns[0]) || columns.len() > 1 && read.table[columns[0]].multi_cell;
    let writes_one = |mutation: &&Mutation| mutation.written().iter().any(|id| columns.contains(id));
    has_several
        && read.query.allow_filtering
        && read.mutations().filter(writes_one).count() > 1
        && read.matching_rows() > 0
}

/// The wrong row is an extra one, so the right answer may be empty.
fn filters_a_written_static_and_a_row(read: &Read) -> bool {
    let restricted = |role| read.query.restricted().filter(move |&id| read.table[id].role == role);
    let is_written = |id| read.follows(|mutation| mutation.written().contains(&id));
    restricted(Role::Regular).next().is_some() && restricted(Role::Static).any(is_written) && !read.uses_sai()
}

/// The bounds of a slice are one term. Each test of a collection's elements is a term of its own.
fn searches_an_sai_index_twice(read: &Read) -> bool {
    read.indexes().any(|index| {
        let terms =
            read.query.filter.iter().filter(|predicate| index.serves(predicate) && !predicate.is_slice());
        index.kind == IndexKind::Sai && terms.count() > 1
    })
}

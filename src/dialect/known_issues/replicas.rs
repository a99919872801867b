//! Bugs that show only between replicas or under faults, and the narrowest thing to avoid for each.

use super::issue::{Avoid, KnownIssue};
use super::read::{Read, deletes_a_range, expires_soon};
use crate::cql::{Action, Assignment, Bind, Column, Mutation, Query};
use crate::dialect;
use crate::features::Feature;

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
        "read repair fails an assertion when PER PARTITION LIMIT meets a range tombstone that one replica lacks",
        Avoid::Reads(|read| {
            let is_range = |mutation: &Mutation| deletes_a_range(read.table, mutation);
            read.query.per_partition_limit.is_some()
                && !read.table.has_no_read_repair()
                && (read.meets_strangers() || read.mutations().any(is_range))
        }),
    )
    .on(BOTH, &[])
    .with_replicas(),
    KnownIssue::bug(
        "scrub-range-tombstone",
        "a scrub drops every partition that holds a range tombstone, and reports success",
        Avoid::Steps(|step| matches!(step, dialect::Action::Scrub(_))),
    )
    .on(FIVE, CASSANDRA_SEEN),
    KnownIssue::bug(
        "response-buffer-leak",
        "under faults, a node logs that it has leaked the buffer of an answer to a client",
        Avoid::LogEntry(&["LEAK: ByteBuf.release()", "transport.Message.encode", "PreV5Handlers"]),
    )
    .on(BOTH, &[])
    .with_replicas(),
    KnownIssue::bug(
        "sai-streamed-leak",
        "after a repair or another stream, a node logs that it has leaked the files of an SAI index",
        Avoid::LogEntry(&["LEAK DETECTED", "-SAI"]),
    )
    .on(FIVE, &[])
    .with_replicas(),
    KnownIssue::bug(
        "sai-streamed-restart",
        "after that leak, a node that is killed can refuse to start, since a compaction's log is left behind",
        Avoid::RestartAfterStream(Feature::Sai),
    )
    .on(FIVE, &[])
    .with_replicas(),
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
    .on(&[""], &[])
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
];

fn is_cut_short(query: &Query) -> bool {
    query.limit.is_some() || query.per_partition_limit.is_some() || query.page_size < Query::DEFAULT_PAGE_SIZE
}

/// ScyllaDB also ends a page at a number of bytes, dead cells included.
fn may_outgrow_a_page(read: &Read) -> bool {
    let bytes = |mutation: &Mutation| -> usize {
        CELL_BYTES + mutation.values(read.table).map(|(_, value)| CELL_BYTES + value.len()).sum::<usize>()
    };
    read.query.page_size != Query::ONE_PAGE && read.mutations().map(bytes).sum::<usize>() > SHORT_PAGE_BYTES
}

/// Whether a row that one replica still has may be gone by a write that only another has.
fn may_follow_a_delete(read: &Read) -> bool {
    let can_end_a_row = |mutation: &Mutation| match &mutation.action {
        Action::Delete(_) => true,
        Action::Insert(..) => expires_soon(mutation),
        Action::Update(assignments) => {
            let can_empty = |(id, assignment): &(_, Assignment)| match assignment {
                Assignment::Set(_, Bind::Null) | Assignment::Remove(_) => true,
                Assignment::Set(..) => read.table[*id].multi_cell,
                Assignment::Add(_) | Assignment::Prepend(_) => false,
            };
            expires_soon(mutation) || assignments.iter().any(can_empty)
        }
    };
    read.meets_strangers() || read.mutations().any(can_end_a_row)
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

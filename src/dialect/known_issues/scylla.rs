//! Bugs that are open in ScyllaDB, and the narrowest thing to avoid for each.

use super::issue::{Avoid, KnownIssue, Needs};
use super::read::{
    Read, clustering_prefix, deletes_a_range, reads_a_list, searches_a_descending_collection,
    writes_a_static_list_for_each_row,
};
use crate::cql::{Action, Assignment, Mutation, Native, Order, Predicate, Role, Selector, Table, Type, wire};
use crate::features::Feature;

/// A role may not be allowed to read the release, and no release is known to be free of these.
pub const EVERY: &[&str] = &[""];
pub const SEEN: &[&str] = &["2026.2.5"];

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-desc-literal",
        "a literal for a blob, a user type or an empty map that is clustered DESC is refused",
        Avoid::Feature(Feature::Literals, |table| {
            table.columns.iter().any(|column| {
                column.order() == Order::Desc
                    && (column.ty.is(Native::Blob) || matches!(column.ty, Type::Udt(_) | Type::Map(..)))
            })
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-row-stale-key",
        "beside a function, GROUP BY or a repeated column, a partition that has only static values shows \
         the clustering key of the row before it (scylladb#21267)",
        Avoid::Reads(shows_a_stale_key),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-contains-desc-crash",
        "a node crashes on CONTAINS for a collection that is clustered DESC",
        Avoid::Filters(searches_a_descending_collection),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-immediate-gc-revival",
        "where tombstones are purged at once, a row can come back after a batch with a range delete",
        Avoid::Writes(|table, write| {
            table.purges_at_once()
                && write.mutations.len() > 1
                && write.mutations.iter().any(|mutation| deletes_a_range(table, mutation))
        }),
    )
    .on(EVERY, &[]),
    KnownIssue::bug(
        "scylla-reversed-revival",
        "a reversed read purges a range tombstone from the cache, and rows that it has deleted come back",
        Avoid::Reads(|read| {
            read.query.reversed == Some(true)
                && !read.query.bypass_cache
                && read.follows(|mutation| deletes_a_range(read.table, mutation))
        }),
    )
    .on(EVERY, SEEN)
    .with(Needs::EarlyPurges),
    KnownIssue::bug(
        "scylla-twcs-reversed-slice",
        "with time-window compaction, a reversed read of a slice misses rows that are in SSTables",
        Avoid::Reads(reverses_a_slice_of_time_windows),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-twcs-partition-limit",
        "with time-window compaction, DISTINCT or PER PARTITION LIMIT fails on a read past the cache",
        Avoid::Reads(|read| {
            let is_uncached = read.query.bypass_cache || read.table.options.contains_key("caching");
            is_uncached && leaves_a_partition_of_time_windows(read)
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-twcs-no-cache",
        "the bug of scylla-twcs-partition-limit, which every such read meets on a node with no cache",
        Avoid::Reads(leaves_a_partition_of_time_windows),
    )
    .on(EVERY, &[])
    .with(Needs::NoCache),
    KnownIssue::bug(
        "scylla-desc-tuple-filter",
        "with a filter, a tuple bound on a column that is clustered DESC is applied the wrong way round",
        Avoid::Reads(|read| {
            (read.query.allow_filtering || read.query.may_use_index(read.table))
                && read.has(|predicate, column| {
                    matches!(predicate, Predicate::Tuple(..)) && column.order() == Order::Desc
                })
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-row-filter",
        "a partition that has only static values passes a filter on a clustering column",
        Avoid::Reads(filters_a_static_row_by_a_stale_key),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-paging",
        "a scan ends early when a page ends on the last live row of a partition with static values",
        Avoid::Reads(|read| {
            read.table.with_role(Role::Static).next().is_some()
                && !read.query.distinct
                && !read.query.meets_one_partition(read.table)
                && read.fills_a_page()
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-list-in",
        "an UPDATE with IN on a clustering column appends to a static list once for each row",
        Avoid::Writes(|table, write| {
            write.mutations.iter().any(|mutation| writes_a_static_list_for_each_row(table, mutation))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-cdc-empty-edit",
        "a CDC post-image has null for a collection that a write edits without a change",
        Avoid::Writes(|table, write| {
            table.option_entry("cdc", "postimage").is_some()
                && write.mutations.iter().any(|mutation| may_edit_nothing(table, mutation))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-list-read",
        "a write that reads a static list finds it empty if it also names a row that does not exist",
        Avoid::Writes(|table, write| {
            write.mutations.iter().any(|mutation| reads_a_static_list_beside_a_row(table, mutation))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-unmerged-order",
        "beside a filter or GROUP BY, ORDER BY does not merge the partitions of an IN",
        Avoid::Reads(|read| {
            read.query.merges(read.table)
                && (read.query.allow_filtering || read.query.aggregates())
                && finds_several_partitions(read)
        }),
    )
    .on(EVERY, SEEN),
];

fn finds_several_partitions(read: &Read) -> bool {
    let keys = read.matching(read.table.partition_key.iter().copied());
    let keys: Vec<_> = keys.iter().collect();
    keys.windows(2).any(|pair| !pair[0].cells().eq(pair[1].cells()))
}

fn shows_a_stale_key(read: &Read) -> bool {
    let (table, query) = (read.table, read.query);
    let has_functions =
        query.json || query.selectors.iter().any(|selector| !matches!(selector, Selector::Column(_)));
    let repeats = (1..query.selectors.len()).any(|at| query.selectors[..at].contains(&query.selectors[at]));
    (has_functions || repeats || !query.group_by.is_empty())
        && query.selected().any(|id| table[id].is_clustering())
        && !query.meets_one_partition(table)
        && read.finds_a_static_row()
}

/// The filter sees the clustering key of the row before. A slice of the first clustering columns, or a
/// test of a regular column, still keeps the static row out.
fn filters_a_static_row_by_a_stale_key(read: &Read) -> bool {
    let (table, query) = (read.table, read.query);
    let is_sliced = !clustering_prefix(table, &query.filter).is_empty();
    let is_of_the_partition =
        |predicate: &Predicate| !predicate.columns().iter().any(|&id| table[id].is_clustering());
    let has_a_static_row = || {
        read.rows_meeting(is_of_the_partition).iter().any(|row| row.cell(table.partition_key.len()).is_none())
    };
    query.allow_filtering
        && table.with_role(Role::Static).next().is_some()
        && read.has(|_, column| column.is_clustering())
        && !read.has(|_, column| column.role == Role::Regular)
        && !is_sliced
        && !query.meets_one_partition(table)
        && (read.judges_others() || has_a_static_row())
}

fn reads_a_static_list_beside_a_row(table: &Table, mutation: &Mutation) -> bool {
    reads_a_list(table, mutation, Role::Static) && mutation.filter.len() > table.partition_key.len()
}

fn has_time_windows(table: &Table) -> bool {
    table.option_entry("compaction", "class").is_some_and(|class| class.contains("TimeWindow"))
}

fn reverses_a_slice_of_time_windows(read: &Read) -> bool {
    read.query.reversed == Some(true)
        && has_time_windows(read.table)
        && read.has(|_, column| column.is_clustering())
}

fn may_edit_nothing(table: &Table, mutation: &Mutation) -> bool {
    let Action::Update(assignments) = &mutation.action else { return false };
    assignments.iter().any(|(id, assignment)| {
        let ty = &table[*id].ty;
        let is_empty = |operand: &[u8]| wire::parts(ty, operand).next().is_none();
        match (assignment, ty) {
            // The list may lack the elements.
            (Assignment::Remove(_), Type::List(_)) => true,
            (Assignment::Remove(operand), Type::Set(_) | Type::Map(..))
            | (Assignment::Add(operand) | Assignment::Prepend(operand), Type::List(_) | Type::Map(..)) => {
                is_empty(operand)
            }
            _ => false,
        }
    })
}

fn leaves_a_partition_of_time_windows(read: &Read) -> bool {
    (read.query.distinct || read.query.per_partition_limit.is_some()) && has_time_windows(read.table)
}

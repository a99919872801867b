//! Bugs that are open in how ScyllaDB reads through an index.

use super::issue::{Avoid, KnownIssue};
use super::read::{Read, clustering_prefix};
use super::scylla::{EVERY, SEEN};
use crate::cql::{Column, ColumnId, Index, Predicate, Query, Role, Table, Trait, Traits};

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-index-partition-limit",
        "an index read ignores PER PARTITION LIMIT (scylladb#12762)",
        Avoid::Reads(passes_its_partition_limit),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-index-crash",
        "a node crashes as it prepares a read by an index on a static column that also names a row",
        Avoid::Reads(|read| {
            !read.is_search()
                && read.uses_index_on(|column| column.role == Role::Static)
                && !clustering_prefix(read.table, &read.query.filter).is_empty()
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-index-tuple",
        "a read of one partition by an index on a static column finds nothing beside a tuple bound on a column that it does not select",
        Avoid::Reads(|read| {
            let is_tuple = |own: &&Predicate| matches!(own, Predicate::Tuple(..) | Predicate::TupleIn(..));
            !read.is_search()
                && read.uses_index_on(|column| column.role == Role::Static)
                && read.query.filter.iter().filter(is_tuple).flat_map(Predicate::columns).any(|&id| !read.selects_column(id))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-large-row",
        "an index read that leads to whole partitions loses the rest of one after a megabyte",
        Avoid::Reads(|read| {
            let is_large = |write| Traits::of_write(read.table, write).has(Trait::WriteLarge);
            read.indexes().any(|index| !leads_to_rows(read.table, index.column))
                && read.history().iter().any(is_large)
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-stale-paging",
        "a prepared index read without pages gets the paging state of an earlier one with pages, and repeats its rows",
        Avoid::Reads(|read| {
            read.query.page_size == Query::ONE_PAGE
                && !read.query.literal
                && !read.query.aggregates()
                && read.uses_index_on(|_| true)
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-unpaged-index-filter",
        "an index read of a token range without pages loses every row if it restricts a clustering column that it does not select",
        Avoid::Reads(|read| {
            let is_unselected = |id| read.table[id].is_clustering() && !read.selects_column(id);
            read.query.page_size == Query::ONE_PAGE
                && read.uses_index_on(|_| true)
                && read.query.filter.iter().any(|own| matches!(own, Predicate::Token(..)))
                && read.query.restricted().any(is_unselected)
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-repeat-limit",
        "an index read counts a row towards LIMIT once for each time that its list or map holds the value",
        Avoid::Reads(limits_a_search_for_a_repeated_value),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-key-index-static-only",
        "an index on a partition key column misses a partition with only static values (scylladb#8708)",
        Avoid::Reads(|read| {
            read.uses_index_on(|column| column.role == Role::Partition) && read.finds_a_static_row()
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-limit",
        "an index read applies LIMIT before its filter, and not to groups (scylladb#10649)",
        Avoid::Reads(reaches_its_limit_before_its_filter),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-token-clustering",
        "beside a token range, an index read ignores a restriction of the first clustering columns",
        Avoid::Reads(ignores_a_clustering_prefix),
    )
    .on(EVERY, SEEN),
];

/// Whether an index on this column leads to single rows. The others lead to partitions, of which a slice is read.
fn leads_to_rows(table: &Table, id: ColumnId) -> bool {
    matches!(table[id].role, Role::Regular | Role::Clustering(_)) && table.clustering_key.first() != Some(&id)
}

/// The most rows of one partition that this index leads to, before any filter.
fn most_candidates(read: &Read, index: &Index) -> usize {
    read.most_rows_in_a_partition(|predicate| {
        let is_key = |id: &ColumnId| read.table[*id].role == Role::Partition;
        predicate.columns().iter().all(is_key)
            || predicate.columns() == [index.column] && index.serves(predicate)
    })
}

/// Whether it restricts more than the one column that an index answers.
fn filters_an_index(read: &Read) -> bool {
    let is_named = !read.is_search();
    let narrows = |predicate: &&Predicate| {
        predicate.columns().iter().any(|&id| !(is_named && read.table[id].role == Role::Partition))
    };
    read.query.filter.iter().filter(narrows).count() > 1
}

/// Single rows are not counted at all, and the rows of a slice are counted before they are filtered.
fn passes_its_partition_limit(read: &Read) -> bool {
    let Some(limit) = read.query.per_partition_limit else { return false };
    read.indexes().any(|index| {
        if leads_to_rows(read.table, index.column) {
            read.most_rows_in_a_partition(|_| true) > limit
        } else {
            most_candidates(read, index) > limit
        }
    })
}

fn reaches_its_limit_before_its_filter(read: &Read) -> bool {
    let query = read.query;
    let Some(limit) = query.limit else { return false };
    if !read.uses_index_on(|_| true) {
        return false;
    }
    if query.aggregates() || !query.group_by.is_empty() {
        return read.answer(&Query { limit: None, ..query.clone() }).len() > limit;
    }
    // A read of one row is not paged, and then its filter does not get the clustering key.
    let lacks_its_key = limit == 1 && read.has(|_, column| column.is_clustering());
    let is_cut = |index| !query.meets_one_partition(read.table) || most_candidates(read, index) > limit;
    filters_an_index(read) && (lacks_its_key || read.indexes().any(is_cut))
}

fn limits_a_search_for_a_repeated_value(read: &Read) -> bool {
    let is_repeated = |predicate: &Predicate, _: &Column| match predicate {
        Predicate::Contains(id, element) => read.repeats_in_a_row(*id, element),
        _ => false,
    };
    read.query.limit.is_some() && read.uses_index_on(|column| column.multi_cell) && read.has(is_repeated)
}

/// When a later clustering column is filtered, the first ones are left to a slice that the index does not apply.
fn ignores_a_clustering_prefix(read: &Read) -> bool {
    let (table, filter) = (read.table, &read.query.filter);
    let prefix = clustering_prefix(table, filter);
    let is_applied = |predicate: &Predicate| !predicate.columns().iter().any(|id| prefix.contains(id));
    !prefix.is_empty()
        && filter.iter().any(|predicate| matches!(predicate, Predicate::Token(..)))
        && table.clustering_key[prefix.len()..].iter().any(|&id| read.query.restricts(id))
        && read.indexes().any(|index| leads_to_rows(table, index.column))
        && (read.judges_others() || read.rows_meeting(is_applied).len() > read.matching_rows())
}

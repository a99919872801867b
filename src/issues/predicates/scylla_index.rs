//! Tests for bugs in how ScyllaDB reads through an index.

use super::test::Test;
use crate::cql::{ColumnId, Index, Predicate, Query, Role, Table};
use crate::issues::mutations::clustering_prefix;
use crate::issues::read::Read;

named! {
    Read: passes_its_partition_limit, has_a_clustering_prefix, bounds_an_unselected_tuple,
        restricts_an_unselected_clustering_column, searches_whole_partitions,
        searches_a_value_of_a_row_twice, reaches_its_limit_before_its_filter, ignores_a_clustering_prefix;
}

fn has_a_clustering_prefix(read: &Read) -> bool {
    !clustering_prefix(read.table, &read.query.filter).is_empty()
}

fn bounds_an_unselected_tuple(read: &Read) -> bool {
    let is_tuple = |own: &&Predicate| matches!(own, Predicate::Tuple(..) | Predicate::TupleIn(..));
    read.query.filter.iter().filter(is_tuple).flat_map(Predicate::columns).any(|&id| !read.selects_column(id))
}

fn restricts_an_unselected_clustering_column(read: &Read) -> bool {
    read.query.restricted().any(|id| read.table[id].is_clustering() && !read.selects_column(id))
}

fn searches_whole_partitions(read: &Read) -> bool {
    read.indexes().any(|index| !leads_to_rows(read.table, index.column))
}

fn searches_a_value_of_a_row_twice(read: &Read) -> bool {
    read.has(|predicate, _| matches!(predicate, Predicate::Contains(id, element) if read.repeats_in_a_row(*id, element)))
}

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

    if query.aggregates() || !query.group_by.is_empty() {
        return read.answer(&Query { limit: None, ..query.clone() }).len() > limit;
    }
    // A read of one row is not paged, and then its filter does not get the clustering key.
    let lacks_its_key = limit == 1 && read.has(|_, column| column.is_clustering());
    let is_cut = |index| !query.meets_one_partition(read.table) || most_candidates(read, index) > limit;
    filters_an_index(read) && (lacks_its_key || read.indexes().any(is_cut))
}

/// When a later clustering column is filtered, the first ones are left to a slice that the index does not apply.
fn ignores_a_clustering_prefix(read: &Read) -> bool {
    let (table, filter) = (read.table, &read.query.filter);
    let prefix = clustering_prefix(table, filter);
    let is_applied = |predicate: &Predicate| !predicate.columns().iter().any(|id| prefix.contains(id));
    !prefix.is_empty()
        && table.clustering_key[prefix.len()..].iter().any(|&id| read.query.restricts(id))
        && read.indexes().any(|index| leads_to_rows(table, index.column))
        && (read.judges_others() || read.rows_meeting(is_applied).len() > read.matching_rows())
}

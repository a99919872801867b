//! Bugs that are open in ScyllaDB, and the narrowest thing to avoid for each.

use super::issue::{Avoid, KnownIssue};
use super::read::{
    Read, assignments, deletes_a_range, elements_given, is_membership, writes_a_static_list_for_each_row,
};
use crate::cql::{
    Action, Assignment, ColumnId, Mutation, Native, Operator, Order, Part, Predicate, Role, Selector, Table,
    Type, Value, Write,
};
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
        "scylla-index-tie",
        "an index on a collection or a static column keeps a value that has lost a tie of timestamps",
        Avoid::Reads(searches_an_element_that_ties),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-row-stale-key",
        "beside a function or GROUP BY, a partition that has only static values shows the clustering \
         key of the row before it (scylladb#21267)",
        Avoid::Reads(shows_a_stale_key),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-partition-limit",
        "an index read ignores PER PARTITION LIMIT (scylladb#12762)",
        Avoid::Reads(|read| {
            read.query.may_use_index(read.table)
                && read
                    .query
                    .per_partition_limit
                    .is_some_and(|limit| filters_an_index(read) || read.matching_rows() > limit)
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-static-index-crash",
        "a node crashes as it prepares a read by an index on a static column that also names a row",
        Avoid::Reads(|read| {
            !read.is_search()
                && read.uses_index_on(|column| column.role == Role::Static)
                && read.query.restricts(read.table.clustering_key[0])
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-contains-desc-crash",
        "a node crashes on CONTAINS for a collection that is clustered DESC",
        Avoid::Reads(|read| {
            read.has(|predicate, column| is_membership(predicate) && column.order() == Order::Desc)
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-view-range-delete",
        "an index or view keeps the old entry of a row that one batch writes beside a range delete",
        Avoid::Reads(|read| {
            (read.query.view.is_some() || read.query.may_use_index(read.table))
                && read.history().iter().any(|write| writes_at_an_open_bound(read.table, write))
        }),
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
        "scylla-twcs-reversed-slice",
        "with time-window compaction, a reversed read of a slice misses rows that are in SSTables",
        Avoid::Reads(reverses_a_slice_of_time_windows),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-view-long-batch",
        "after each 100 rows of one write, the update of a view or index overlooks a row that exists",
        Avoid::Reads(|read| {
            (read.query.view.is_some() || read.query.may_use_index(read.table))
                && read.history().iter().any(|write| write.mutations.len() >= 100)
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
        "scylla-twcs-partition-limit",
        "with time-window compaction, DISTINCT or PER PARTITION LIMIT fails on a read past the cache",
        Avoid::Reads(leaves_a_partition_of_time_windows),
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
        Avoid::Reads(|read| {
            read.query.limit.is_some()
                && read.query.may_use_index(read.table)
                && (filters_an_index(read) || !read.query.group_by.is_empty())
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-token-clustering",
        "beside a token range, an index read ignores a restriction of the first clustering columns",
        Avoid::Reads(ignores_a_clustering_prefix),
    )
    .on(EVERY, SEEN),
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
        Avoid::Reads(|read| {
            read.query.allow_filtering
                && read.has(|_, column| column.is_clustering())
                && !read.query.meets_one_partition(read.table)
                && read.has_a_static_row()
        }),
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
        "scylla-static-list-read",
        "a write that reads a static list finds it empty if it also names a row that does not exist",
        Avoid::Writes(|table, write| {
            write.mutations.iter().any(|mutation| reads_a_static_list_beside_a_row(table, mutation))
        }),
    )
    .on(EVERY, SEEN),
];

/// The timestamp of the tombstone that a mutation puts over a whole column.
fn tombstone(mutation: &Mutation, column: ColumnId) -> Option<i64> {
    let overwrites = match &mutation.action {
        Action::Delete(parts) => {
            return (parts.is_empty() || parts.contains(&(column, Part::Whole))).then_some(mutation.at);
        }
        Action::Insert(form, cells) => form.nulls_the_rest() || cells.iter().any(|cell| cell.0 == column),
        Action::Update(_) => assignments(mutation, column)
            .any(|assignment| matches!(assignment, Assignment::Set(Part::Whole, _))),
    };
    overwrites.then_some(mutation.at - 1)
}

fn searches_an_element_that_ties(read: &Read) -> bool {
    let table = read.table;
    let loses = |column: ColumnId, a: &Mutation, b: &Mutation| {
        if !table[column].multi_cell {
            return matches!(b.action, Action::Delete(_))
                && tombstone(b, column) == Some(a.at)
                && a.value_of(column).is_some();
        }
        let [own, other] = [a, b].map(|mutation| elements_given(mutation, table, column).collect::<Vec<_>>());
        let is_rivalled =
            own.iter().any(|own| other.iter().any(|other| own.0 == other.0 && own.1 != other.1));
        !own.is_empty() && tombstone(b, column) == Some(a.at) || a.at == b.at && is_rivalled
    };
    read.query.indexes(table).any(|index| {
        let (column, ties) = (&table[index.column], |a: &Mutation, b: &Mutation| {
            loses(index.column, a, b) || loses(index.column, b, a)
        });
        if column.role == Role::Static {
            return read.mutations().any(|a| read.mutations().any(|b| loses(index.column, a, b)));
        }
        column.multi_cell && read.any_two_on_one_row(&read.mutations().collect::<Vec<_>>(), ties)
    })
}

/// Whether a batch deletes a range, and also writes a row whose key starts with a value at which that range is open.
fn writes_at_an_open_bound(table: &Table, write: &Write) -> bool {
    let is_written = |id: ColumnId, value: &Value| {
        table.clustering_key.last() != Some(&id)
            && write.mutations.iter().any(|mutation| {
                Predicate::pinned(&mutation.filter, id).is_some_and(|own| own.contains(value))
            })
    };
    write.batch.is_some()
        && write.mutations.iter().flat_map(|mutation| &mutation.filter).any(|bound| match bound {
            Predicate::Compare(id, Operator::Lt | Operator::Gt, value) => is_written(*id, value),
            Predicate::Tuple(ids, Operator::Lt | Operator::Gt, values) => {
                ids.last().zip(values.last()).is_some_and(|(id, value)| is_written(*id, value))
            }
            _ => false,
        })
}

fn shows_a_stale_key(read: &Read) -> bool {
    let (table, query) = (read.table, read.query);
    let has_functions =
        query.json || query.selectors.iter().any(|selector| !matches!(selector, Selector::Column(_)));
    (has_functions || !query.group_by.is_empty())
        && query
            .selectors
            .iter()
            .any(|selector| selector.column().is_some_and(|id| table[id].is_clustering()))
        && !query.meets_one_partition(table)
        && read.finds_a_static_row()
}

/// Whether it restricts more than the one column that an index answers.
fn filters_an_index(read: &Read) -> bool {
    let is_named = !read.is_search();
    let narrows = |predicate: &&Predicate| {
        predicate.columns().iter().any(|&id| !(is_named && read.table[id].role == Role::Partition))
    };
    read.query.filter.iter().filter(narrows).count() > 1
}

fn ignores_a_clustering_prefix(read: &Read) -> bool {
    let (table, query) = (read.table, read.query);
    query.may_use_index(table)
        && query.filter.iter().any(|predicate| matches!(predicate, Predicate::Token(..)))
        && table.clustering_key.first().is_some_and(|&first| query.restricts(first))
        && filters_an_index(read)
}

fn reads_a_static_list_beside_a_row(table: &Table, mutation: &Mutation) -> bool {
    let is_static_list = |id: ColumnId| table[id].role == Role::Static && table[id].is_multi_cell_list();
    let reads = match &mutation.action {
        Action::Update(all) => all.iter().any(|(id, own)| {
            is_static_list(*id) && matches!(own, Assignment::Remove(_) | Assignment::Set(Part::Index(_), _))
        }),
        Action::Delete(parts) => {
            parts.iter().any(|(id, part)| is_static_list(*id) && matches!(part, Part::Index(_)))
        }
        Action::Insert(..) => false,
    };
    reads && mutation.filter.len() > table.partition_key.len()
}

fn has_time_windows(table: &Table) -> bool {
    table.option_entry("compaction", "class").is_some_and(|class| class.contains("TimeWindow"))
}

fn reverses_a_slice_of_time_windows(read: &Read) -> bool {
    read.query.reversed == Some(true)
        && has_time_windows(read.table)
        && read.has(|_, column| column.is_clustering())
}

fn leaves_a_partition_of_time_windows(read: &Read) -> bool {
    let (table, query) = (read.table, read.query);
    (query.distinct || query.per_partition_limit.is_some())
        && (query.bypass_cache || table.options.contains_key("caching"))
        && has_time_windows(table)
}

fn limits_a_search_for_a_repeated_value(read: &Read) -> bool {
    read.query.limit.is_some() && read.uses_index_on(|column| column.multi_cell)
        && read.has(|predicate, _| matches!(predicate, Predicate::Contains(id, element) if read.repeats_in_a_row(*id, element)))
}

//! Bugs that are open in Apache Cassandra, and the narrowest thing to avoid for each.

use super::issue::{Avoid, KnownIssue};
use super::read::{
    Read, deletes_a_range, elements_given, expires_soon, has_a_key_that_is_not_finite, is_membership,
    reads_a_list, removes, searches_a_descending_collection, selects_whole, share_a_key,
    writes_a_static_list_for_each_row,
};
use crate::cql::json::Numbers;
use crate::cql::{
    Action, Column, ColumnId, Condition, Index, IndexKind, Mutation, Native, Order, Predicate, Query, Role,
    Table, Type, Write, wire,
};
use crate::features::Feature;
use crate::schema::Change;

pub const FIVE: &[&str] = &["5."];
pub const BOTH: &[&str] = &["4.", "5."];
pub const SEEN: &[&str] = &["5.0.9"];

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::limit(
        "nearest-from-one-replica",
        "a vector search is answered by one replica, whatever the consistency level",
        Avoid::Reads(|read| read.query.nearest.is_some()),
    ).on(FIVE, &[]).with_replicas(),
    KnownIssue::bug(
        "sai-frozen-contains",
        "beside an SAI predicate, CONTAINS on a frozen collection matches nothing (CASSANDRA-21863)",
        Avoid::Reads(|read| read.uses_sai() && read.has(|predicate, column| is_membership(predicate) && !column.multi_cell) && read.matching_rows() > 0),
    ).on(FIVE, SEEN),
    KnownIssue::bug(
        "sai-inet-range",
        "an SAI query orders IPv4 and IPv6 addresses otherwise than CQL does",
        Avoid::Reads(|read| read.uses_sai() && read.has(|predicate, column| predicate.is_slice() && column.ty.is(Native::Inet))),
    ).on(FIVE, SEEN),
    KnownIssue::bug(
        "sai-empty-desc",
        "an SAI query does not find an empty value that is clustered DESC",
        Avoid::Reads(|read| { let is_empty = |predicate: &Predicate| matches!(predicate, Predicate::Compare(_, _, value) if value.is_empty());
 read.uses_sai() && read.has(|predicate, column| is_empty(predicate) && column.order() == Order::Desc) }),
    ).on(FIVE, SEEN),
    KnownIssue::bug(
        "expired-marker-unselected",
        "after an INSERT has expired, a row is lost if its older live cells are not selected",
        Avoid::Reads(loses_a_row_with_an_expired_marker),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "expired-marker-revival",
        "after an INSERT has expired, a dead row comes back if the cells that ended it are flushed and not selected",
        Avoid::Reads(revives_a_row_with_an_expired_marker),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "key-index-expired-marker",
        "a legacy index on a key column loses a row when its INSERT expires, though later cells live on",
        Avoid::Reads(|read| read.uses_index_on(Column::is_key) && read.mutations().any(expires_soon) && read.matching_rows() > 0),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "keys-index-tie",
        "a legacy index on a map's keys loses a key that gets two values at one timestamp",
        Avoid::Reads(searches_a_tied_key),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "values-index-repeat",
        "reading a legacy index on a list's or map's values deletes the entry of a value that a row \
         has had twice",
        Avoid::Reads(searches_a_repeated_value),
).on(BOTH, SEEN),
    KnownIssue::bug(
        "group-by-range-tombstone",
        "GROUP BY fails when a page or limit ends inside a range tombstone",
        Avoid::Reads(cuts_groups_near_a_range_tombstone),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "group-by-scan-paging",
        "a scan with GROUP BY of a table with no clustering key gets a paging state that the server \
         then refuses",
        Avoid::Reads(|read| !read.query.group_by.is_empty() && read.table.clustering_key.is_empty() && read.is_search() && read.fills_a_page()),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "static-contains-removed",
        "filtering a static collection with CONTAINS matches an element that was removed",
        Avoid::Reads(|read| filters_for_a_removed_element(read, |column| column.role == Role::Static)),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "static-index-paging",
        "a legacy index on a static column loses the rest of a partition after a page",
        Avoid::Reads(|read| read.uses_index_on(|column| column.role == Role::Static) && read.fills_a_page()),
    ).on(FIVE, SEEN),
    KnownIssue::bug(
        "static-index-clustering",
        "a legacy index on a static column finds nothing when a clustering column is restricted too",
        Avoid::Reads(|read| read.uses_index_on(|column| column.role == Role::Static) && read.has(|_, column| column.is_clustering()) && read.matching_rows() > 0),
    ).on(FIVE, SEEN),
    KnownIssue::bug(
        "key-index-slice-paging",
        "a legacy index on a clustering column fails when a page ends on the closed end of a slice",
        Avoid::Reads(|read| !read.is_search() && read.uses_index_on(Column::is_clustering) && read.has(|predicate, column| predicate.is_slice() && column.is_clustering()) && read.fills_a_page()),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "key-index-static-row",
        "a legacy index on a partition key column fails on a static row when a clustering column is \
         filtered",
        Avoid::Reads(filters_rows_beside_a_key_index),
).on(BOTH, SEEN),
    KnownIssue::bug(
        "sai-second-build",
        "an SAI index built over SSTables that already have one can miss rows",
        Avoid::Changes(|table, change| { let is_sai = |index: &Index| index.kind == IndexKind::Sai;
 matches!(change, Change::CreateIndex(new) if is_sai(new)) && table.indexes.iter().any(is_sai) }),
    ).on(FIVE, SEEN),
    KnownIssue::bug(
        "in-uneven-tuple-range",
        "IN on a clustering column, before tuple bounds of two lengths, can be a server error",
        Avoid::Filters(has_uneven_bounds_after_in),
).on(BOTH, SEEN),
    KnownIssue::bug(
        "key-index-static-only",
        "a legacy index on a partition key column misses a static row whose first write was a null",
        Avoid::Reads(|read| read.uses_index_on(|column| column.role == Role::Partition) && read.finds_a_static_row()),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "sai-contains-vector",
        "beside an SAI predicate, CONTAINS on a collection of vectors matches any vector",
        Avoid::Reads(|read| { let holds_vectors = |column: &Column| column.multi_cell && column.ty.children().any(|ty| matches!(ty, Type::Vector(..)));
 read.uses_sai() && read.has(|_, column| holds_vectors(column)) }),
    ).on(FIVE, SEEN),
    KnownIssue::bug(
        "json-float-map-keys",
        "SELECT JSON gives NaN and both infinities one and the same map key",
        Avoid::Reads(|read| read.shows_as_json(has_a_key_that_is_not_finite)),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "lwt-map-element",
        "IF m[key] = value compares the values as if they had the type of the keys",
        Avoid::Writes(|table, write| write.mutations.iter().any(|mutation| tests_a_mistyped_entry(table, mutation))),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "lwt-unread-list",
        "a transaction that must read a list finds it empty, unless it has a condition on that list's row",
        Avoid::Writes(reads_a_list_without_a_condition),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "empty-map-literal-desc",
        "the literal {} for a map that is clustered DESC is a server error",
        Avoid::Feature(Feature::Literals, |table| table.columns.iter().any(|column| column.order() == Order::Desc && matches!(column.ty, Type::Map(..)))),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "static-list-in",
        "an UPDATE with IN on a clustering column appends to a static list once for each row",
        Avoid::Writes(|table, write| write.mutations.iter().any(|mutation| writes_a_static_list_for_each_row(table, mutation))),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "json-small-timestamp",
        "INSERT JSON refuses a number for a timestamp if it would fit an int",
        Avoid::Writes(|table, write| write.mutations.iter().any(|mutation| has_a_small_bare_timestamp(table, mutation))),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "contains-desc",
        "CONTAINS on a collection that is clustered DESC is refused (CASSANDRA-21742)",
        Avoid::Filters(searches_a_descending_collection),
    ).on(BOTH, SEEN),
    KnownIssue::bug(
        "index-build-cancelled",
        "a major compaction cancels the build of an index, which then never starts again",
        Avoid::CompactionDuringBuild,
    ).on(BOTH, &[]),
    KnownIssue::bug(
        "index-limit-paging",
        "the pages of an index read of one partition go wrong when one ends at PER PARTITION LIMIT",
        Avoid::Reads(pages_a_limited_search),
    ).on(&["4."], &["4.1.10"]),
    KnownIssue::bug(
        "replicated-contains-removed",
        "with several replicas, filtering with CONTAINS matches an element that was removed",
        Avoid::Reads(|read| filters_for_a_removed_element(read, |_| true)),
    ).on(FIVE, SEEN).with_replicas(),
    KnownIssue::bug(
        "replicated-counter-filter",
        "a filter on a counter misses a row when no one replica has all of its updates",
        Avoid::Reads(|read| read.has(|_, column| column.ty.is(Native::Counter))),
    ).on(FIVE, SEEN).with_replicas(),
    KnownIssue::bug(
        "replicated-index-limit-paging",
        "with several replicas, an index read with PER PARTITION LIMIT can get a paging state that \
         the server then refuses",
        Avoid::Reads(pages_a_limited_search),
    ).on(FIVE, SEEN).with_replicas(),
];

/// A row that it finds lives on after its last `INSERT` has expired, and none of the cells that keep it alive is selected.
fn loses_a_row_with_an_expired_marker(read: &Read) -> bool {
    let table = read.table;
    let (selected, unselected) = regular_columns(read);
    if unselected.is_empty() {
        return false;
    }
    let columns = [&table.partition_key[..1], &selected].concat();
    let inserts = || read.mutations().filter(|own| leaves_a_marker(table, own));
    inserts().filter(|insert| expires_soon(insert)).any(|insert| {
        if inserts().any(|later| later.at > insert.at && later.filter == insert.filter) {
            return false;
        }
        let filter = [&insert.filter[..], &read.query.filter[..]].concat();
        let row = read.answer(&Query::new(columns.iter().copied(), filter));
        row.iter().any(|row| row.cells().skip(1).all(|cell| cell.is_none()))
    })
}

/// A dead row has an expired `INSERT`, and before that had a lasting value in a column that is not selected.
fn revives_a_row_with_an_expired_marker(read: &Read) -> bool {
    let table = read.table;
    let (_, unselected) = regular_columns(read);
    if unselected.is_empty() {
        return false;
    }
    read.mutations().filter(|own| leaves_a_marker(table, own) && expires_soon(own)).any(|insert| {
        let gave_a_value = |earlier: &Mutation| {
            earlier.at < insert.at
                && !expires_soon(earlier)
                && unselected.iter().any(|&id| earlier.value_of(id).is_some())
                && share_a_key(&table.partition_key, earlier, insert)
                && share_a_key(&table.clustering_key, earlier, insert)
        };
        read.mutations().any(gave_a_value)
            && read.answer(&Query::new(table.primary_key(), insert.filter.clone())).is_empty()
    })
}

/// Those that the read selects whole, and the others.
fn regular_columns(read: &Read) -> (Vec<ColumnId>, Vec<ColumnId>) {
    let is_selected = |id: &ColumnId| read.query.selectors.iter().any(|own| selects_whole(own, *id));
    read.table.with_role(Role::Regular).partition(is_selected)
}

fn leaves_a_marker(table: &Table, mutation: &Mutation) -> bool {
    matches!(mutation.action, Action::Insert(..)) && mutation.filter.len() == table.primary_key().count()
}

fn searches_a_tied_key(read: &Read) -> bool {
    read.uses_index_on(|column| column.multi_cell && matches!(column.ty, Type::Map(..)))
        && read.query.filter.iter().any(|predicate| {
            let Predicate::ContainsKey(id, key) = predicate else { return false };
            let gives_it = |mutation: &&Mutation| {
                elements_given(mutation, read.table, *id).any(|given| given.0 == &**key)
            };
            let givers: Vec<_> = read.mutations().filter(gives_it).collect();
            read.any_two_on_one_row(&givers, |a, b| a.at == b.at)
        })
}

fn cuts_groups_near_a_range_tombstone(read: &Read) -> bool {
    let Query { group_by, limit, per_partition_limit, page_size, .. } = read.query;
    let key = &read.table.clustering_key;
    if group_by.is_empty() || key.is_empty() {
        return false;
    }
    let cut = [*limit, *per_partition_limit].into_iter().flatten().fold(*page_size, usize::min);
    read.meets_others() && cut < Query::DEFAULT_PAGE_SIZE
        || read.mutations().any(|mutation| deletes_a_range(read.table, mutation))
            && read.matching_rows() >= cut
}

/// The filter looks at tombstones and expired cells too. A tombstone has its key, and an empty value.
fn filters_for_a_removed_element(read: &Read, is_affected: fn(&Column) -> bool) -> bool {
    let table = read.table;
    read.has(|predicate, column| {
        let (id, key, value) = match predicate {
            Predicate::Contains(id, element) if matches!(column.ty, Type::Set(_)) => {
                (*id, Some(element), None)
            }
            Predicate::Contains(id, value) => (*id, None, Some(value)),
            Predicate::ContainsKey(id, key) => (*id, Some(key), None),
            Predicate::Entry(id, key, value) => (*id, Some(key), Some(value)),
            _ => return false,
        };
        let (key, value) = (key.map(|key| &**key), value.map(|value| &**value));
        let is_wanted = |given: (&[u8], &[u8])| {
            key.is_none_or(|key| key == given.0) && value.is_none_or(|value| value == given.1)
        };
        let leaves_a_match = |mutation: &Mutation| {
            value.is_none_or(<[u8]>::is_empty) && removes(mutation, table, id, key)
                || expires_soon(mutation) && elements_given(mutation, table, id).any(is_wanted)
        };
        // A tombstone's empty value cannot be compared with some types, so the read fails in any partition that has one.
        let leaves_a_tombstone = |own: &Mutation| removes(own, table, id, key) || expires_soon(own);
        let fails = || {
            let needs_bytes = matches!(
                column.ty.children().last(),
                Some(Type::Vector(..) | Type::Native(Native::Tinyint | Native::Smallint))
            );
            value.is_some() && needs_bytes && (read.meets_others() || read.follows(leaves_a_tombstone))
        };
        column.multi_cell
            && is_affected(column)
            && read.query.allow_filtering
            && (read.follows(leaves_a_match) || fails())
    })
}

fn pages_a_limited_search(read: &Read) -> bool {
    read.query.per_partition_limit.is_some_and(|limit| read.query.page_size <= limit)
        && !read.is_search()
        && read.query.may_use_index(read.table)
}

/// A transaction reads only the rows that its conditions are about.
fn reads_a_list_without_a_condition(table: &Table, write: &Write) -> bool {
    let tests_its_row = |own: &Mutation| match &own.condition {
        Some(Condition::Columns(tests)) => {
            tests.iter().flat_map(Predicate::columns).any(|&id| table[id].role == Role::Regular)
        }
        Some(Condition::Exists | Condition::NotExists) => own.filter.len() == table.primary_key().count(),
        None => false,
    };
    let is_read = |reader: &Mutation| {
        write
            .mutations
            .iter()
            .any(|own| tests_its_row(own) && share_a_key(&table.clustering_key, own, reader))
    };
    write.is_conditional()
        && write.mutations.iter().any(|own| reads_a_list(table, own, Role::Regular) && !is_read(own))
}

fn tests_a_mistyped_entry(table: &Table, mutation: &Mutation) -> bool {
    let Some(Condition::Columns(tests)) = &mutation.condition else { return false };
    let is_bytewise = |ty: &Type| matches!(ty, Type::Native(Native::Ascii | Native::Text | Native::Blob));
    tests.iter().any(|test| match test {
        Predicate::Entry(id, ..) => {
            matches!(&table[*id].ty, Type::Map(key, value) if key != value && !is_bytewise(key))
        }
        _ => false,
    })
}

fn has_a_small_bare_timestamp(table: &Table, mutation: &Mutation) -> bool {
    let is_small = |ty: &Type, cell: Option<&[u8]>| {
        ty.is(Native::Timestamp) && cell.is_some_and(|bytes| i32::try_from(wire::integer(bytes)).is_ok())
    };
    mutation.json_numbers == Numbers::Bare
        && mutation.is_json()
        && mutation.values(table).any(|(id, value)| wire::any_value(&table[id].ty, Some(value), &is_small))
}

fn filters_rows_beside_a_key_index(read: &Read) -> bool {
    // The cells of a dropped column stay on the server for a while, so it counts too.
    let has_had_statics = read.table.columns.iter().any(|column| column.role == Role::Static);
    has_had_statics
        && read.uses_index_on(|column| column.role == Role::Partition)
        && read.has(|_, column| column.is_clustering())
}

fn has_uneven_bounds_after_in(table: &Table, filter: &[Predicate]) -> bool {
    let is_listed =
        |predicate: &Predicate| matches!(predicate, Predicate::In(id, _) if table[*id].is_clustering());
    let [.., Predicate::Tuple(lower, ..), Predicate::Tuple(upper, ..)] = filter else { return false };
    lower.len() != upper.len() && filter.iter().any(is_listed)
}

fn searches_a_repeated_value(read: &Read) -> bool {
    let is_affected = |column: &Column| column.multi_cell && !matches!(column.ty, Type::Set(_));
    !read.table.clustering_key.is_empty()
        && read.uses_index_on(is_affected)
        && read.has(|predicate, column| match predicate {
            Predicate::Contains(id, element) => is_affected(column) && read.repeats_in_a_row(*id, element),
            _ => false,
        })
}

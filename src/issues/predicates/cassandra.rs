//! Tests for Cassandra's bugs in reads, indexes and transactions.

use super::test::Test;
use crate::cql::{
    Action, Column, ColumnId, Condition, Mutation, Native, Predicate, Query, Role, Table, Type, Write,
};
use crate::issues::mutations::{
    deletes_a_range, elements_given, expires_soon, reads_a_list, removes, selects_whole, share_a_key,
};
use crate::issues::read::Read;

named! {
    Read: loses_a_row_with_an_expired_marker, revives_a_row_with_an_expired_marker, searches_a_tied_key,
        searches_a_repeated_value, cuts_groups_near_a_range_tombstone, filters_for_a_removed_element,
        filters_a_static_for_a_removed_element, pages_within_its_partition_limit;
    Write: reads_a_list_without_a_condition;
    Mutation: tests_a_mistyped_entry, tests_an_entry_of_two_types, writes_a_static_list_for_each_row;
    Filter: has_uneven_tuple_bounds;
}

fn filters_for_a_removed_element(read: &Read) -> bool {
    meets_a_removed_element(read, |_| true)
}

fn filters_a_static_for_a_removed_element(read: &Read) -> bool {
    meets_a_removed_element(read, |column| column.role == Role::Static)
}

fn pages_within_its_partition_limit(read: &Read) -> bool {
    read.query.per_partition_limit.is_some_and(|limit| read.query.page_size <= limit)
}

fn has_uneven_tuple_bounds(_: &Table, filter: &[Predicate]) -> bool {
    matches!(filter, [.., Predicate::Tuple(lower, ..), Predicate::Tuple(upper, ..)] if lower.len() != upper.len())
}

fn writes_a_static_list_for_each_row(table: &Table, mutation: &Mutation) -> bool {
    let Action::Update(assignments) = &mutation.action else { return false };
    assignments.iter().any(|(id, _)| table[*id].role == Role::Static && table[*id].is_multi_cell_list())
        && mutation
            .filter
            .iter()
            .any(|predicate| matches!(predicate, Predicate::In(id, _) if table[*id].is_clustering()))
}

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
    read.query.filter.iter().any(|predicate| {
        let Predicate::ContainsKey(id, key) = predicate else { return false };
        let gives_it =
            |mutation: &&Mutation| elements_given(mutation, read.table, *id).any(|given| given.0 == &**key);
        let givers: Vec<_> = read.mutations().filter(gives_it).collect();
        read.any_two_on_one_row(&givers, |a, b| a.at == b.at)
    })
}

fn cuts_groups_near_a_range_tombstone(read: &Read) -> bool {
    let Query { limit, per_partition_limit, page_size, .. } = read.query;

    let cut = [*limit, *per_partition_limit].into_iter().flatten().fold(*page_size, usize::min);
    read.meets_others() && cut < Query::DEFAULT_PAGE_SIZE
        || read.mutations().any(|mutation| deletes_a_range(read.table, mutation))
            && read.matching_rows() >= cut
}

/// The filter looks at tombstones and expired cells too. A tombstone has its key, and an empty value.
fn meets_a_removed_element(read: &Read, is_affected: fn(&Column) -> bool) -> bool {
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

fn tests_an_entry_of_two_types(table: &Table, mutation: &Mutation) -> bool {
    let Some(Condition::Columns(tests)) = &mutation.condition else { return false };
    tests.iter().any(|test| match test {
        Predicate::Entry(id, ..) => matches!(&table[*id].ty, Type::Map(key, value) if key != value),
        _ => false,
    })
}

fn searches_a_repeated_value(read: &Read) -> bool {
    let is_affected = |column: &Column| column.multi_cell && !matches!(column.ty, Type::Set(_));
    read.has(|predicate, column| match predicate {
        Predicate::Contains(id, element) => is_affected(column) && read.repeats_in_a_row(*id, element),
        _ => false,
    })
}

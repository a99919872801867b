//! Tests for bugs in how ScyllaDB keeps the entries of indexes and views up to date.
//!
//! ScyllaDB reads the entries of one index, and then the rows that they name. It does not test those
//! rows against the indexed predicate again, so a stale entry gives an extra row.

use super::test::Test;
use crate::cql::{
    Action, Assignment, Column, ColumnId, Index, IndexTarget, Mutation, Operator, Part, Predicate, Role,
    Table, Type, Value, Write, wire,
};
use crate::issues::mutations::{assignments, elements_given, expires_soon, removes, share_a_key};
use crate::issues::read::Read;

named! {
    Read: follows_a_backdated_delete, searches_a_value_that_lost_a_tie, uses_a_value_that_regains_a_tie,
        searches_a_static_value_with_two_lifetimes, follows_a_write_at_an_open_bound, follows_a_long_batch,
        searches_keys_out_of_byte_order;
}

fn follows_a_backdated_delete(read: &Read) -> bool {
    let deletes_rows = |own: &Mutation| matches!(&own.action, Action::Delete(parts) if parts.is_empty());
    let updates = |own: &Mutation| matches!(own.action, Action::Update(_));
    let suspects = Vec::from_iter(read.mutations().filter(|own| deletes_rows(own) || updates(own)));
    read.any_two_on_one_row(&suspects, |earlier, later| {
        updates(earlier) && deletes_rows(later) && later.at < earlier.at
    })
}

fn uses_a_value_that_regains_a_tie(read: &Read) -> bool {
    let in_view = read.query.view.into_iter().flat_map(|view| read.table.views[view].primary_key());
    read.indexes().map(|index| index.column).chain(in_view).any(|id| regains_a_tie(read, id))
}

fn follows_a_long_batch(read: &Read) -> bool {
    read.history().iter().any(|write| write.mutations.len() >= 100)
}

fn searches_keys_out_of_byte_order(read: &Read) -> bool {
    read.indexes().any(|index| edits_keys_out_of_byte_order(read, index))
}

/// The server pairs old and new entries by the signed bytes of their keys, and so can miss the value that a write replaces.
fn edits_keys_out_of_byte_order(read: &Read, index: &Index) -> bool {
    let (id, column) = (index.column, &read.table[index.column]);
    let (Type::Map(key_type, _) | Type::Set(key_type)) = &column.ty else { return false };
    let is_by_key = index.target == IndexTarget::Keys || matches!(column.ty, Type::Set(_));
    if !column.multi_cell || is_by_key && !edits_without_a_tombstone(read, id) {
        return false;
    }
    let (mut keys, mut is_edited) = (Vec::<&[u8]>::new(), false);
    for mutation in read.mutations() {
        keys.extend(elements_given(mutation, read.table, id).map(|entry| entry.0));
        is_edited |= removes(mutation, read.table, id, None);
        for assignment in assignments(mutation, id) {
            is_edited |= !matches!(assignment, Assignment::Set(Part::Whole, _));
            if let Assignment::Remove(removed) = assignment {
                keys.extend(wire::parts(&column.ty, removed).flatten());
            }
        }
    }
    keys.sort_by_cached_key(|key| Vec::from_iter(key.iter().map(|byte| byte.cast_signed())));
    is_edited && !keys.is_sorted_by(|a, b| key_type.compare(a, b).is_le())
}

/// A key that the server takes for gone loses its entry as of the collection's tombstone, and for good if there is none.
fn edits_without_a_tombstone(read: &Read, id: ColumnId) -> bool {
    let (table, all) = (read.table, Vec::from_iter(read.mutations()));
    all.iter().enumerate().any(|(at, edit)| {
        let covers =
            |own: &&Mutation| tombstone(table, own, id).is_some() && share_a_cell(table, id, edit, own);
        let is_edit = removes(edit, table, id, None) || assignments(edit, id).next().is_some();
        is_edit && !all[..=at].iter().any(covers)
    })
}

fn deletes_a_partition(table: &Table, mutation: &Mutation) -> bool {
    matches!(&mutation.action, Action::Delete(parts) if parts.is_empty())
        && mutation.filter.len() == table.partition_key.len()
}

/// The timestamp of the tombstone that a mutation puts over a whole collection.
fn tombstone(table: &Table, mutation: &Mutation, column: ColumnId) -> Option<i64> {
    let overwrites = match &mutation.action {
        Action::Delete(parts) => {
            let deletes_rows = parts.is_empty() && table[column].role != Role::Static;
            let deletes = deletes_rows
                || deletes_a_partition(table, mutation)
                || parts.contains(&(column, Part::Whole));
            return deletes.then_some(mutation.at);
        }
        Action::Insert(form, cells) => form.nulls_the_rest() || cells.iter().any(|cell| cell.0 == column),
        Action::Update(_) => assignments(mutation, column)
            .any(|assignment| matches!(assignment, Assignment::Set(Part::Whole, _))),
    };
    overwrites.then_some(mutation.at - 1)
}

/// The keys of the elements that a mutation gives and this predicate looks for, each with its value.
fn sought_elements<'m>(
    table: &Table,
    mutation: &'m Mutation,
    predicate: &Predicate,
) -> Vec<(&'m [u8], &'m [u8])> {
    let (id, key, value) = match predicate {
        Predicate::Contains(id, value) => (*id, None, Some(value)),
        Predicate::ContainsKey(id, key) => (*id, Some(key), None),
        Predicate::Entry(id, key, value) => (*id, Some(key), Some(value)),
        _ => return Vec::new(),
    };
    let fits = |wanted: Option<&Value>, given: &[u8]| wanted.is_none_or(|wanted| **wanted == *given);
    elements_given(mutation, table, id).filter(|given| fits(key, given.0) && fits(value, given.1)).collect()
}

/// The statements of one batch are merged before the index is updated, so a tie needs two requests.
fn searches_a_value_that_lost_a_tie(read: &Read) -> bool {
    let table = read.table;
    let is_stale = |id: ColumnId, predicate: &Predicate| {
        let history = Vec::from_iter(read.history().iter());
        history.iter().enumerate().any(|(at, write)| {
            let (earlier, later) = (&history[..at], &history[at + 1..]);
            write
                .mutations
                .iter()
                .any(|giver| leaves_a_stale_entry(table, id, predicate, giver, earlier, later))
        })
    };
    read.indexes().any(|index| {
        let column = &table[index.column];
        let mut served = read.query.filter.iter().filter(|predicate| index.serves(predicate));
        (column.multi_cell || column.role == Role::Static)
            && (read.judges_others() || served.any(|predicate| is_stale(index.column, predicate)))
    })
}

/// Whether two mutations can meet in one cell of this column.
fn share_a_cell(table: &Table, column: ColumnId, a: &Mutation, b: &Mutation) -> bool {
    share_a_key(&table.partition_key, a, b)
        && (table[column].role == Role::Static || share_a_key(&table.clustering_key, a, b))
}

fn leaves_a_stale_entry(
    table: &Table,
    column: ColumnId,
    predicate: &Predicate,
    giver: &Mutation,
    earlier: &[&Write],
    later: &[&Write],
) -> bool {
    let is_static = table[column].role == Role::Static;
    let elements = sought_elements(table, giver, predicate);
    let gives_the_value =
        matches!(predicate, Predicate::Compare(_, _, value) if giver.value_of(column) == Some(value));
    if elements.is_empty() && !gives_the_value {
        return false;
    }
    let meets = |other: &Mutation| share_a_cell(table, column, giver, other);
    // A static value gets its entry even if the partition's tombstone already covers it.
    let has_covered =
        |other: &Mutation| is_static && deletes_a_partition(table, other) && other.at >= giver.at;
    // An element's entry is deleted one microsecond before the write that ends the element.
    let ends = |other: &Mutation, &(key, value): &(&[u8], &[u8])| {
        let replaces =
            || elements_given(other, table, column).any(|rival| rival.0 == key && rival.1 != value);
        tombstone(table, other, column) == Some(giver.at)
            || other.at == giver.at && (removes(other, table, column, Some(key)) || replaces())
    };
    mutations(earlier).any(|other| has_covered(other) && meets(other))
        || mutations(later).any(|other| elements.iter().any(|element| ends(other, element)) && meets(other))
}

/// The tombstone of the value's first entry also covers its second.
fn regains_a_tie(read: &Read, id: ColumnId) -> bool {
    let table = read.table;
    if table[id].is_key() {
        return false;
    }
    let givers = Vec::from_iter(read.mutations().filter_map(|own| Some((own, own.value_of(id)?))));
    givers.iter().enumerate().any(|(at, &(last, value))| {
        let ties = |other: &Mutation| other.at == last.at && share_a_cell(table, id, last, other);
        let mut rivals = givers[..at].iter().filter(|own| ties(own.0)).skip_while(|own| own.1 != value);
        rivals.any(|rival| rival.1 != value && rival.0.ttl != last.ttl)
    })
}

fn searches_a_static_value_with_two_lifetimes(read: &Read) -> bool {
    let has_two_lifetimes = |predicate: &Predicate| {
        let Predicate::Compare(id, _, value) = predicate else { return false };
        let givers = || read.mutations().filter(|mutation| mutation.value_of(*id) == Some(value));
        givers().filter(|brief| expires_soon(brief)).any(|brief| {
            givers().any(|other| !expires_soon(other) && share_a_key(&read.table.partition_key, brief, other))
        })
    };
    read.indexes().any(|index| {
        read.table[index.column].role == Role::Static
            && read
                .query
                .filter
                .iter()
                .any(|predicate| index.serves(predicate) && has_two_lifetimes(predicate))
    })
}

fn mutations<'w>(writes: &[&'w Write]) -> impl Iterator<Item = &'w Mutation> {
    writes.iter().flat_map(|write| &write.mutations)
}

/// The server does not read the row that such a batch writes, and so takes it for a new one.
fn follows_a_write_at_an_open_bound(read: &Read) -> bool {
    let (table, is_view) = (read.table, read.query.view.is_some());
    // A key cannot change, so its stale entry leads to no row, and only uses up a limit.
    let can_show = |column: &Column| column.role == Role::Regular || read.query.limit.is_some();
    if !is_view && !read.uses_index_on(can_show) {
        return false;
    }
    let history = Vec::from_iter(read.history().iter());
    history.iter().enumerate().any(|(at, write)| {
        let was_written = |own: &Mutation| {
            mutations(&history[..at]).any(|other| {
                !matches!(other.action, Action::Delete(_))
                    && other.filter.len() > table.partition_key.len()
                    && share_a_key(&table.partition_key, own, other)
                    && share_a_key(&table.clustering_key, own, other)
            })
        };
        let shows_more = is_view || read.query.limit.is_some();
        write.batch.is_some() && at_an_open_bound(table, write).any(|own| shows_more || was_written(own))
    })
}

/// The statements of a batch whose key starts with a value at which one of its range deletes is open.
fn at_an_open_bound<'w>(table: &Table, write: &'w Write) -> impl Iterator<Item = &'w Mutation> {
    let open_bound = |bound: &'w Predicate| match bound {
        Predicate::Compare(id, Operator::Lt | Operator::Gt, value) => Some((*id, value)),
        Predicate::Tuple(ids, Operator::Lt | Operator::Gt, values) => ids.last().copied().zip(values.last()),
        _ => None,
    };
    let bounds = write.mutations.iter().flat_map(move |delete| {
        delete.filter.iter().filter_map(open_bound).map(move |(id, value)| (delete, id, value))
    });
    bounds.filter(|(_, id, _)| table.clustering_key.last() != Some(id)).flat_map(
        move |(delete, id, value)| {
            write.mutations.iter().filter(move |own| {
                Predicate::pinned(&own.filter, id).is_some_and(|own| own.contains(value))
                    && share_a_key(&table.partition_key, own, delete)
            })
        },
    )
}

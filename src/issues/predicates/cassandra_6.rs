//! Tests for bugs that came with Cassandra 6.0.

use super::test::Test;
use crate::cql::forbidden::Valid;
use crate::cql::{
    Action, ColumnId, Constraint, Creation, Forbidden, IndexKind, IndexTarget, Mutation, Name, Operator,
    Predicate, Table, wire,
};
use crate::issues::mutations::{expires_soon, removes};
use crate::issues::read::Read;

named! {
    Read: filters_an_entry_beside_an_entries_index, negates_tombstones, searches_an_index_for_an_empty_value;
    Filter: repeats_a_value_before_a_range;
    Forbidden: repeats_a_clustering_value;
    Table: compares_a_quoted_column, copies_an_index_of_no_plain_name;
}

fn filters_an_entry_beside_an_entries_index(read: &Read) -> bool {
    read.table
        .indexes
        .iter()
        .any(|index| (index.kind, index.target) == (IndexKind::Sai, IndexTarget::Entries))
        && read.has(|predicate, _| matches!(predicate, Predicate::Entry(..) | Predicate::NotEntry(..)))
}

/// Whether it has a negation on a collection that may have lost an element, or have been left with none.
fn negates_tombstones(read: &Read) -> bool {
    let table = read.table;
    let negations = read.query.filter.iter().filter(|predicate| predicate.is_negation());
    let mut collections = negations.flat_map(Predicate::columns).filter(|&&id| table[id].multi_cell);
    collections.any(|&id| read.follows(|mutation| leaves_dead_elements(table, mutation, id)))
}

fn searches_an_index_for_an_empty_value(read: &Read) -> bool {
    read.has(|predicate, _| match predicate {
        Predicate::Compare(id, Operator::Eq, value)
        | Predicate::Contains(id, value)
        | Predicate::ContainsKey(id, value) => value.is_empty() && read.table.is_indexed(*id),
        _ => false,
    })
}

fn leaves_dead_elements(table: &Table, mutation: &Mutation, id: ColumnId) -> bool {
    let is_touched = mutation.written().contains(&id)
        || matches!(mutation.action, Action::Insert(form, _) if form.nulls_the_rest());
    let gives_elements =
        mutation.value_of(id).is_some_and(|value| wire::parts(&table[id].ty, value).next().is_some());
    is_touched && (!gives_elements || expires_soon(mutation) || removes(mutation, table, id, None))
}

fn repeats_a_value(table: &Table, predicate: &Predicate) -> bool {
    let Predicate::In(id, values) = predicate else { return false };
    table[*id].is_clustering() && (1..values.len()).any(|at| values[..at].contains(&values[at]))
}

fn repeats_a_value_before_a_range(table: &Table, filter: &[Predicate]) -> bool {
    let mut on_rows = filter.iter().filter(|own| own.columns().iter().any(|&id| table[id].is_clustering()));
    filter.iter().any(|own| repeats_a_value(table, own))
        && on_rows.any(|own| own.is_slice() || own.is_negation())
}

fn repeats_a_clustering_value(table: &Table, forbidden: &Forbidden) -> bool {
    let Valid::Write(write) = &forbidden.valid else { return false };
    write.mutations.iter().flat_map(|own| &own.filter).any(|own| repeats_a_value(table, own))
}

fn compares_a_quoted_column(table: &Table) -> bool {
    let mut quoted = table.columns.iter().filter(|column| Name(&column.name).needs_quotes());
    quoted.any(|column| column.constraints.iter().any(|own| matches!(own, Constraint::Compare(..))))
}

/// The server looks the column up by the index's target, such as `values(s)` or `"V"`.
fn copies_an_index_of_no_plain_name(table: &Table) -> bool {
    let mut indexed = table.indexes.iter().map(|index| &table[index.column]);
    table.creation == Creation::LikeWithIndexes
        && indexed.any(|column| column.ty.is_collection() || Name(&column.name).needs_quotes())
}

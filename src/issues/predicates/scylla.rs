//! Tests for ScyllaDB's bugs in static rows, JSON and CDC.

use super::test::Test;
use crate::cql::{Action, Assignment, Mutation, Predicate, Role, Selector, Table, Type, wire};
use crate::issues::mutations::{clustering_prefix, reads_a_list};
use crate::issues::read::Read;

named! {
    Read: finds_several_partitions, repeats_or_computes, filters_a_static_row_by_a_stale_key,
        selects_a_name_with_a_quote;
    Mutation: reads_a_static_list_beside_a_row, may_edit_nothing, touches_a_static;
}

fn repeats_or_computes(read: &Read) -> bool {
    let selectors = &read.query.selectors;
    selectors.iter().any(|selector| !matches!(selector, Selector::Column(_)))
        || (1..selectors.len()).any(|at| selectors[..at].contains(&selectors[at]))
}

fn selects_a_name_with_a_quote(read: &Read) -> bool {
    read.query.selectors.iter().any(|selector| selector.text(read.table).contains("\"\""))
}

fn touches_a_static(table: &Table, insert: &Mutation) -> bool {
    let Action::Insert(form, cells) = &insert.action else { return false };
    table.with_role(Role::Static).any(|id| form.nulls_the_rest() || cells.iter().any(|cell| cell.0 == id))
}

fn finds_several_partitions(read: &Read) -> bool {
    let keys = read.matching(read.table.partition_key.iter().copied());
    let keys: Vec<_> = keys.iter().collect();
    keys.windows(2).any(|pair| !pair[0].cells().eq(pair[1].cells()))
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
    !is_sliced && (read.judges_others() || has_a_static_row())
}

fn reads_a_static_list_beside_a_row(table: &Table, mutation: &Mutation) -> bool {
    reads_a_list(table, mutation, Role::Static) && mutation.filter.len() > table.partition_key.len()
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

//! Tests for bugs in how a server takes a request.

use super::test::Test;
use crate::cql::forbidden::Valid;
use crate::cql::{Action, Assignment, Bind, Condition, Forbidden, Mutation, Predicate, Role, Table};

named! {
    Mutation: binds_unset;
    Filter: mixes_tuples_and_columns;
    Forbidden:  names_a_collection;
    Table: has_a_partial_view;
}

fn binds_unset(_: &Table, mutation: &Mutation) -> bool {
    match &mutation.action {
        Action::Insert(_, cells) => !mutation.is_json() && cells.iter().any(|cell| cell.1 == Bind::Unset),
        Action::Update(assignments) => {
            assignments.iter().any(|own| matches!(own.1, Assignment::Set(_, Bind::Unset)))
        }
        Action::Delete(_) => false,
    }
}

fn mixes_tuples_and_columns(table: &Table, filter: &[Predicate]) -> bool {
    let is_tuple = |predicate: &Predicate| matches!(predicate, Predicate::Tuple(..));
    let is_on_one_column = |predicate: &Predicate| {
        !is_tuple(predicate) && predicate.columns().iter().any(|&id| table[id].is_clustering())
    };
    filter.iter().any(is_tuple) && filter.iter().any(is_on_one_column)
}

/// Whether the statement that breaks the rule writes a collection, or has a condition on one.
fn names_a_collection(table: &Table, forbidden: &Forbidden) -> bool {
    let Valid::Write(write) = &forbidden.valid else { return false };
    let Some(last) = write.mutations.last() else { return false };
    let mut columns = last.written();
    if let Some(Condition::Columns(predicates)) = &last.condition {
        columns.extend(predicates.iter().flat_map(Predicate::columns));
    }
    columns.iter().any(|&id| table[id].ty.is_collection())
}

fn has_a_partial_view(table: &Table) -> bool {
    table.views.iter().any(|view| table.with_role(Role::Regular).any(|id| !view.has(id)))
}

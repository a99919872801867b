//! Takes columns out of a script: out of its table, and out of every statement.

use crate::cql::forbidden::Valid;
use crate::cql::{
    Action, Assignment, Bind, ColumnId, Condition, Forbidden, Mutation, Predicate, Query, Selector, Table,
};
use crate::history::{Event, Script};
use crate::schema::Change;

pub fn for_each_mutation(script: &mut Script, mut visit: impl FnMut(&mut Mutation)) {
    for event in &mut script.events {
        if let Some(write) = event.write_mut() {
            write.mutations.iter_mut().for_each(&mut visit);
        }
    }
}

pub fn without_columns(script: &Script, columns: &[ColumnId]) -> Script {
    let stays = |id: &ColumnId| !columns.contains(id);
    script.edited(|script| {
        strip_table(&mut script.table, &stays);
        script.events.retain_mut(|event| match event {
            Event::Write(write) => {
                write.mutations.retain_mut(|mutation| strip_mutation(mutation, &stays));
                !write.mutations.is_empty()
            }
            Event::Forbidden(forbidden) => strip_forbidden(forbidden, &script.table, &stays),
            Event::Ask(query, _) => {
                strip_query(query, &script.table, &stays);
                true
            }
            Event::Change(Change::CreateView(view)) => {
                view.selected.iter_mut().for_each(|selected| selected.retain(stays));
                view.named().all(|id| stays(&id))
            }
            Event::Change(change) => change.columns().iter().all(stays),
            Event::Flush | Event::Compact | Event::Read | Event::Action(_) | Event::Wait(_) => true,
        });
        if let Some(query) = &mut script.query {
            strip_query(query, &script.table, &stays);
        }
    })
}

fn strip_table(table: &mut Table, stays: &impl Fn(&ColumnId) -> bool) {
    table.columns.iter_mut().enumerate().for_each(|(at, column)| column.dropped |= !stays(&ColumnId(at)));
    table.partition_key.retain(stays);
    table.clustering_key.retain(stays);
    table.indexes.retain(|index| stays(&index.column));
    for view in &mut table.views {
        view.partition_key.retain(stays);
        view.clustering_key.retain(stays);
        view.selected.iter_mut().for_each(|selected| selected.retain(stays));
        strip_filter(&mut view.filter, stays);
    }
}

/// Whether anything is left of it. A rule that needs no column of its own goes on with another.
fn strip_forbidden(forbidden: &mut Forbidden, table: &Table, stays: &impl Fn(&ColumnId) -> bool) -> bool {
    if !stays(&forbidden.column) {
        forbidden.column = table.ids().next().unwrap_or(forbidden.column);
    }
    match &mut forbidden.valid {
        Valid::Write(write) => {
            write.mutations.retain_mut(|mutation| strip_mutation(mutation, stays));
            return !write.mutations.is_empty();
        }
        Valid::Read(query) => strip_query(query, table, stays),
        Valid::Schema => {}
    }
    true
}

/// Whether anything is left for the mutation to do.
fn strip_mutation(mutation: &mut Mutation, stays: &impl Fn(&ColumnId) -> bool) -> bool {
    strip_filter(&mut mutation.filter, stays);
    if let Some(Condition::Columns(tests)) = &mut mutation.condition {
        strip_filter(tests, stays);
        if tests.is_empty() {
            mutation.condition = Some(Condition::Exists);
        }
    }
    match &mut mutation.action {
        Action::Insert(_, cells) => cells.retain(|cell| stays(&cell.0)),
        Action::Update(assignments) => {
            assignments.retain(|assignment| stays(&assignment.0));
            return assignments
                .iter()
                .any(|assignment| !matches!(assignment.1, Assignment::Set(_, Bind::Unset)));
        }
        Action::Delete(parts) if parts.is_empty() => {}
        Action::Delete(parts) => {
            parts.retain(|part| stays(&part.0));
            return !parts.is_empty();
        }
    }
    true
}

fn strip_filter(filter: &mut Vec<Predicate>, stays: &impl Fn(&ColumnId) -> bool) {
    filter.retain_mut(|predicate| {
        let (ids, tuples) = match predicate {
            Predicate::Tuple(ids, _, values) => (ids, std::slice::from_mut(values)),
            Predicate::TupleIn(ids, tuples) | Predicate::TupleNotIn(ids, tuples) => (ids, &mut tuples[..]),
            other => return other.columns().iter().all(stays),
        };
        for values in tuples {
            *values =
                ids.iter().zip(&*values).filter(|pair| stays(pair.0)).map(|pair| pair.1.clone()).collect();
        }
        ids.retain(stays);
        !ids.is_empty()
    });
}

fn strip_query(query: &mut Query, table: &Table, stays: &impl Fn(&ColumnId) -> bool) {
    strip_filter(&mut query.filter, stays);
    query.group_by.retain(stays);
    query.selectors.retain(|selector| selector.columns().iter().all(stays));
    query.group_by_function.take_if(|function| !function.columns().iter().all(stays));
    if table.clustering_key.is_empty() {
        query.reversed = None;
    }
    if query.selectors.is_empty() {
        query.selectors.extend(table.partition_key.iter().copied().map(Selector::Column));
    }
}

//! The log's deltas, turned back into writes.

use super::entry::{Entry, LoggedWrite};
use crate::check::difference::describe;
use crate::cql::{
    Action, Assignment, Bind, ColumnId, InsertForm, Key, Mutation, Part, Query, Role, Selector, Type, Value,
    Write, wire,
};
use crate::dialect::change_log::{Operation, micros};
use crate::model::{Model, clustering_order};

/// ScyllaDB gives a prepended element a key from before this time.
const YEAR_2010: i64 = 1_262_304_000_000_000;

pub(super) fn check(logged: &LoggedWrite, entries: &[Entry]) -> Result<(), String> {
    let table = logged.table;
    let mut write = logged.write.clone();
    write.mutations.iter_mut().for_each(|mutation| mutation.condition = None);
    let (deltas, query) = (as_writes(logged, entries), query(logged));
    // On an empty partition, a delta shows even if it only repeats what the partition held.
    for history in [logged.history, &[]] {
        if history.len() < logged.history.len() && logged.table.ids().any(|id| reads_list(logged, id)) {
            continue;
        }
        let expected = Model::after(table, history.iter().chain([&write])).answer(&query);
        let actual = Model::after(table, history.iter().chain(&deltas)).answer(&query);
        let is_right = if logged.log.has_values {
            expected == actual
        } else {
            !entries.is_empty() || expected == Model::after(table, history).answer(&query)
        };
        if !is_right {
            let first = describe(table, &query, &expected, &actual).into_iter().next().unwrap_or_default();
            return Err(format!("its deltas leave another partition than the write does: {first}"));
        }
    }
    Ok(())
}

/// The log names such an edit's elements by keys that only the server knows. The post-image still shows its result.
fn reads_list(logged: &LoggedWrite, column: ColumnId) -> bool {
    let is_read = |assignment: &Assignment| {
        matches!(assignment, Assignment::Set(Part::Index(_), _) | Assignment::Remove(_))
    };
    logged.table[column].is_multi_cell_list()
        && logged.write.mutations.iter().any(|mutation| match &mutation.action {
            Action::Update(assignments) => {
                assignments.iter().any(|(id, assignment)| *id == column && is_read(assignment))
            }
            Action::Delete(parts) => parts.iter().any(|(id, part)| *id == column && *part != Part::Whole),
            Action::Insert(..) => false,
        })
}

/// Everything that can be compared of the partition.
fn query(logged: &LoggedWrite) -> Query {
    let table = logged.table;
    let mut query = Query::new(table.ids().filter(|&id| !reads_list(logged, id)), logged.filter(&[]));
    for id in table.ids().filter(|&id| !table[id].is_key() && !table[id].multi_cell) {
        query.selectors.push(Selector::Ttl(id));
        query.selectors.extend(logged.epoch.map(|_| Selector::WriteTime(id)));
    }
    query
}

fn as_writes(logged: &LoggedWrite, entries: &[Entry]) -> Vec<Write> {
    use Operation::*;
    let mut mutations = Vec::new();
    for (at, entry) in entries.iter().enumerate() {
        let mutation = |row: &[Value], action| Mutation {
            ttl: entry.ttl,
            ..Mutation::new(logged.filter(row), action, entry.at)
        };
        let delete = |row: &[Value]| mutation(row, Action::Delete(Vec::new()));
        let is_start = |entry: &&Entry| matches!(entry.operation, RangeStartInclusive | RangeStartExclusive);
        let is_end = |entry: &&Entry| matches!(entry.operation, RangeEndInclusive | RangeEndExclusive);
        match entry.operation {
            PreImage | PostImage => {}
            RowDelete => mutations.push(delete(&entry.clustering)),
            PartitionDelete => mutations.push(delete(&[])),
            Update | Insert => {
                if entry.operation == Insert {
                    mutations
                        .push(mutation(&entry.clustering, Action::Insert(InsertForm::Values, Vec::new())));
                }
                mutations.push(mutation(&entry.clustering, Action::Update(assignments(logged, entry))));
                mutations.extend(list_edits(logged, entry));
            }
            RangeStartInclusive | RangeStartExclusive => {
                let bounds: Vec<_> = [entry].into_iter().chain(entries.get(at + 1).filter(is_end)).collect();
                mutations.extend(rows_within(logged, entries, &bounds).iter().map(|row| delete(row)));
            }
            RangeEndInclusive | RangeEndExclusive if entries[..at].last().filter(is_start).is_none() => {
                mutations.extend(rows_within(logged, entries, &[entry]).iter().map(|row| delete(row)));
            }
            RangeEndInclusive | RangeEndExclusive => {}
        }
    }
    mutations.into_iter().map(Write::single).collect()
}

/// An edit of a list that the log cannot be followed through may still keep its row alive, or end it.
fn list_edits(logged: &LoggedWrite, entry: &Entry) -> Vec<Mutation> {
    let is_such = |id: &ColumnId| reads_list(logged, *id);
    let mut edits = Vec::new();
    for mutation in &logged.write.mutations {
        let action = match mutation.action.clone() {
            Action::Update(all) => Action::Update(all.into_iter().filter(|edit| is_such(&edit.0)).collect()),
            Action::Delete(parts) if parts.iter().any(|part| is_such(&part.0)) => Action::Delete(parts),
            _ => continue,
        };
        let is_its_row = |id: &ColumnId| {
            (logged.table[*id].role == Role::Static)
                == (entry.clustering.len() < logged.table.clustering_key.len())
        };
        if mutation.written().iter().any(|id| is_such(id) && is_its_row(id)) {
            edits.push(Mutation {
                action,
                filter: logged.filter(&entry.clustering),
                condition: None,
                ..mutation.clone()
            });
        }
    }
    edits
}

fn assignments(logged: &LoggedWrite, entry: &Entry) -> Vec<(ColumnId, Assignment)> {
    let mut all = Vec::new();
    for column in logged.log.columns.iter().filter(|column| !logged.table[column.base].is_key()) {
        let (id, definition) = (column.base, &logged.table[column.base]);
        if reads_list(logged, id) {
            continue;
        }
        let cell = |column: Option<ColumnId>| entry.row.cell(column?.0);
        if cell(column.deleted) == Some(&[1]) {
            all.push((id, Assignment::Set(Part::Whole, Bind::Null)));
        }
        match logged.value(entry, id) {
            None => {}
            Some(value) if !definition.multi_cell => {
                all.push((id, Assignment::Set(Part::Whole, Bind::Value(value))))
            }
            Some(value) if definition.is_multi_cell_list() && is_prepended(logged, entry, column.value) => {
                all.push((id, Assignment::Prepend(value)))
            }
            Some(value) => all.push((id, Assignment::Add(value))),
        }
        match (cell(column.deleted_elements), &definition.ty) {
            (None, _) => {}
            (Some(fields), Type::Udt(_)) => {
                for field in wire::parts(&Type::Set(Type::INT.into()), fields).flatten() {
                    all.push((id, Assignment::Set(Part::Field(wire::integer(field) as usize), Bind::Null)));
                }
            }
            (Some(keys), _) => all.push((id, Assignment::Remove(Value::new(keys)))),
        }
    }
    all
}

fn is_prepended(logged: &LoggedWrite, entry: &Entry, column: ColumnId) -> bool {
    let mut elements =
        wire::entries(&logged.log.table[column].ty, entry.row.cell(column.0).unwrap_or_default());
    elements.next().and_then(|(key, _)| micros(key)).is_some_and(|time| time < YEAR_2010)
}

/// The rows, of those that the partition had or the log names, that lie within these bounds.
fn rows_within(logged: &LoggedWrite, entries: &[Entry], bounds: &[&Entry]) -> Vec<Key> {
    let (table, key) = (logged.table, &logged.table.clustering_key);
    let held =
        Model::after(table, logged.history).answer(&Query::new(key.iter().copied(), logged.filter(&[])));
    let mut rows: Vec<Key> = held.iter().map(|row| row.cells().flatten().map(Value::new).collect()).collect();
    rows.extend(entries.iter().map(|entry| entry.clustering.clone()));
    let accepts = |bound: &Entry, row: &Key| {
        let order =
            clustering_order(table, &key[..bound.clustering.len()], |at| (&row[at], &bound.clustering[at]));
        match bound.operation {
            Operation::RangeStartInclusive => order.is_ge(),
            Operation::RangeStartExclusive => order.is_gt(),
            Operation::RangeEndInclusive => order.is_le(),
            _ => order.is_lt(),
        }
    };
    rows.retain(|row| row.len() == key.len() && bounds.iter().all(|bound| accepts(bound, row)));
    rows
}

//! The answer to a conditional write: `[applied]`, and the values that the server found.

use super::mismatch::{Answer, Symptom};
use crate::cql::{
    ColumnId, Condition, Literal, Mutation, Predicate, Query, Refusal, Role, Row, Table, Value, Write,
};
use crate::dialect::Promises;
use crate::history::Page;
use crate::model::Model;

/// Whether the server says that it applied the write. With the model of the partition `before` the
/// write, the values beside that must be right too, as far as the server promises them.
pub fn applied(
    table: &Table,
    write: &Write,
    page: &Page,
    before: Option<(&Model, Promises)>,
) -> Answer<bool> {
    let is_named = page.metadata.columns().next().is_some_and(|column| column.name() == "[applied]");
    let applied = match page.rows.iter().next().and_then(|row| row.cell(0)) {
        Some([flag]) if is_named => *flag != 0,
        _ => return Err(Symptom::Error(Refusal::malformed("no [applied] column"))),
    };
    if let Some((before, promises)) = before {
        check_values(table, write, page, before, applied, promises).map_err(Symptom::WrongConditionValues)?;
    }
    Ok(applied)
}

/// A row as it was before the write, with its partition's static values.
struct Found {
    exists: bool,
    values: Vec<Option<Value>>,
}

impl Found {
    fn new(table: &Table, before: &Model, filter: &[Predicate]) -> Self {
        let mut found = Found { exists: false, values: vec![None; table.columns.len()] };
        let mut take = |columns: Vec<ColumnId>, filter: Vec<Predicate>| {
            let rows = before.answer(&Query::new(columns.iter().copied(), filter));
            for (id, cell) in columns.iter().zip(rows.iter().take(1).flat_map(Row::cells)) {
                found.values[id.0] = cell.map(Value::new);
            }
            !rows.is_empty()
        };
        let shared = table.partition_key.iter().copied().chain(table.with_role(Role::Static));
        let has_partition = take(shared.collect(), filter[..table.partition_key.len()].to_vec());
        let names_a_row = filter.len() == table.primary_key().count();
        let exists = if names_a_row { take(table.ids().collect(), filter.to_vec()) } else { has_partition };
        found.exists =
            exists && (names_a_row || table.with_role(Role::Static).any(|id| found.values[id.0].is_some()));
        found
    }
}

fn check_values(
    table: &Table,
    write: &Write,
    page: &Page,
    before: &Model,
    applied: bool,
    promises: Promises,
) -> Result<(), String> {
    let columns: Vec<_> = page.metadata.columns().map(|column| table.find(column.name())).collect();
    let Some(tested) = write.mutations.iter().find(|mutation| mutation.condition.is_some()) else {
        return Ok(());
    };
    for (at, row) in page.rows.iter().enumerate() {
        // ScyllaDB answers a batch with a row for each statement, and fills in only those that it has read.
        let mutation = if page.rows.len() == write.mutations.len() { &write.mutations[at] } else { tested };
        let cells = || columns.iter().zip(row.cells()).filter_map(|(id, cell)| Some(((*id)?, cell)));
        let found = Found::new(table, before, &addressed(table, mutation, cells()));
        for (id, cell) in cells() {
            let expected = found.values[id.0].as_deref();
            // For a condition on static columns alone, a server need not read any row.
            let names_no_row =
                !table.clustering_key.is_empty() && mutation.filter.len() == table.partition_key.len();
            let is_of_a_row = matches!(table[id].role, Role::Regular | Role::Clustering(_));
            let is_unread = if is_of_a_row {
                names_no_row || tests_only_statics(table, mutation)
            } else {
                table[id].role == Role::Static
                    && !names_no_row
                    && !promises.statics_beside_existence
                    && leaves_statics_alone(table, write)
            };
            let may_be_left_out =
                mutation.condition.is_none() || is_unread || !found.exists && !tests(mutation, id);
            if cell != expected && !(cell.is_none() && may_be_left_out) {
                let [expected, got] = [expected, cell].map(|cell| Literal(&table[id].ty, cell));
                return Err(format!("{}: expected {expected}, got {got}", table[id].name));
            }
        }
    }
    if applied || !Found::new(table, before, &tested.filter).exists {
        return Ok(());
    }
    let must_show = |id: &ColumnId| {
        tests(tested, *id)
            || tested.condition == Some(Condition::NotExists) && table[*id].role == Role::Partition
    };
    match table.ids().filter(must_show).find(|id| !columns.contains(&Some(*id))) {
        Some(id) => Err(format!("{} is not shown", table[id].name)),
        None => Ok(()),
    }
}

/// To tell whether a row exists, Cassandra reads the static columns only if a statement with a condition
/// names one (`CQL3CasRequest.columnsToRead`). `INSERT JSON` names every column.
fn leaves_statics_alone(table: &Table, write: &Write) -> bool {
    write.mutations.iter().filter(|mutation| mutation.condition.is_some()).all(|mutation| {
        !matches!(mutation.condition, Some(Condition::Columns(_)))
            && !mutation.is_json()
            && mutation.named(write.literal).iter().all(|&id| table[id].role != Role::Static)
    })
}

fn tests_only_statics(table: &Table, mutation: &Mutation) -> bool {
    let Some(Condition::Columns(tests)) = &mutation.condition else { return false };
    tests.iter().flat_map(Predicate::columns).all(|&id| table[id].role == Role::Static)
}

fn tests(mutation: &Mutation, column: ColumnId) -> bool {
    let Some(Condition::Columns(tests)) = &mutation.condition else { return false };
    tests.iter().any(|test| test.columns().contains(&column))
}

/// The row that an answer is about. For a condition on static columns, a server may show any row of the partition.
fn addressed<'a>(
    table: &Table,
    mutation: &Mutation,
    cells: impl Iterator<Item = (ColumnId, Option<&'a [u8]>)>,
) -> Vec<Predicate> {
    let key = cells.filter(|(id, _)| table[*id].is_clustering());
    let shown: Vec<_> = key.filter_map(|(id, cell)| Some(Predicate::equal(id, Value::new(cell?)))).collect();
    let (partition, row) = mutation.filter.split_at(table.partition_key.len());
    let is_any_row = row.is_empty() || tests_only_statics(table, mutation) && !shown.is_empty();
    [partition, if is_any_row { &shown } else { row }].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Metadata, Native, Rows};
    use crate::dialect::Dialect;

    #[test]
    fn a_failed_condition_must_show_the_value_that_failed_it() {
        let (table, history) = (table(), [Write::single(insert(1, 1, vec![(V, int(5))]))]);
        let condition = Some(Condition::Columns(vec![Predicate::equal(V, Value::int(9))]));
        let write = Write::single(Mutation { condition, ..set(row(1), 9, V, int(7)) });
        let judged = |shown: Option<Option<i32>>| {
            let mut rows = Rows::default();
            rows.push_cell(Some(&[0]));
            shown.into_iter().for_each(|cell| rows.push_cell(cell.map(Value::int).as_deref()));
            rows.end_row();
            let columns = [("[applied]", Native::Boolean), ("v", Native::Int)];
            let page = Page { metadata: Metadata::of(&columns[..1 + usize::from(shown.is_some())]), rows };
            applied(&table, &write, &page, Some((&Model::after(&table, &history), Promises::ALL))).ok()
        };
        assert_eq!(
            [Some(Some(5)), Some(Some(6)), Some(None), None].map(judged),
            [Some(false), None, None, None]
        );
    }

    #[test]
    fn only_cassandra_may_leave_out_a_static_value_and_only_if_the_write_names_no_static_column() {
        let (table, history) = (table(), [Write::single(insert(1, 1, vec![(S, int(5))]))]);
        let is_right = |server: &str, written, shown: Option<i32>| {
            let mutation = insert(1, 9, vec![(written, int(7))]);
            let write = Write::single(Mutation { condition: Some(Condition::NotExists), ..mutation });
            let before = Model::after(&table, &history);
            let key = before.answer(&Query::new([PK], partition()));
            let mut rows = Rows::default();
            rows.push_cell(Some(&[0]));
            rows.push_cell(key.iter().next().unwrap().cell(0));
            rows.push_cell(shown.map(Value::int).as_deref());
            rows.end_row();
            let columns = [("[applied]", Native::Boolean), ("pk", Native::Int), ("s", Native::Int)];
            let page = Page { metadata: Metadata::of(&columns), rows };
            applied(&table, &write, &page, Some((&before, Dialect::named(server).promises()))).is_ok()
        };
        let shown = [Some(5), None, Some(6)];
        assert_eq!(shown.map(|shown| is_right("Cassandra 5.0.9", V, shown)), [true, true, false]);
        assert_eq!(shown.map(|shown| is_right("Cassandra 5.0.9", S, shown)), [true, false, false]);
        assert_eq!(shown.map(|shown| is_right("ScyllaDB", V, shown)), [true, false, false]);
    }

    #[test]
    fn an_unset_static_column_is_named_only_by_a_prepared_statement() {
        let mutation = insert(1, 9, vec![(V, int(7)), (S, crate::cql::Bind::Unset)]);
        let write = Write::single(Mutation { condition: Some(Condition::NotExists), ..mutation });
        assert!(!leaves_statics_alone(&table(), &write));
        assert!(leaves_statics_alone(&table(), &Write { literal: true, ..write }));
    }

    #[test]
    fn in_a_batch_only_the_statement_with_the_condition_makes_cassandra_read_static_values() {
        let leaves_them = |conditional, other| {
            let first = Mutation {
                condition: Some(Condition::NotExists),
                ..insert(1, 9, vec![(conditional, int(7))])
            };
            let mutations = vec![first.clone(), insert(2, 9, vec![(other, int(7))])];
            leaves_statics_alone(&table(), &Write { mutations, ..Write::single(first) })
        };
        assert!(leaves_them(V, S) && !leaves_them(S, V));
    }

    #[test]
    fn a_condition_on_static_columns_may_show_another_row_if_that_exists() {
        let (table, history) = (table(), [Write::single(insert(1, 1, vec![(S, int(5)), (V, int(5))]))]);
        let is_right = |tested, name, shown_key| {
            let condition = Some(Condition::Columns(vec![Predicate::equal(tested, Value::int(9))]));
            let write = Write::single(Mutation { condition, ..set(row(2), 9, V, int(7)) });
            let mut rows = Rows::default();
            rows.push_cell(Some(&[0]));
            [shown_key, 5].into_iter().for_each(|cell| rows.push_cell(Some(&Value::int(cell))));
            rows.end_row();
            let columns = [("[applied]", Native::Boolean), ("ck", Native::Int), (name, Native::Int)];
            let page = Page { metadata: Metadata::of(&columns), rows };
            applied(&table, &write, &page, Some((&Model::after(&table, &history), Promises::ALL))).is_ok()
        };
        assert_eq!([is_right(S, "s", 1), is_right(S, "s", 3), is_right(V, "v", 1)], [true, false, false]);
    }
}

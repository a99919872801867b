//! A call as CQL, for one round's partitions in one table.

use super::call::*;
use super::shape::column::*;
use super::shape::{Shape, encode};
use crate::cql::{
    Action, Assignment, BatchKind, Bind, ColumnId, Condition, InsertForm, Mutation, Operator, Order, Part,
    Predicate, Query, Table, Value, Write, wire,
};

pub enum Cql {
    Write(Write),
    Query(Query),
}

#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub shape: &'a Shape,
    pub table: &'a Table,
    /// The first column of the partition key, which no other round has.
    pub race: i64,
}

impl Target<'_> {
    /// A mark as a value of the clustering column, or else of the columns that are written.
    pub fn encode(&self, column: ColumnId, mark: Mark) -> Value {
        encode(if column == ROW { self.shape.row } else { self.shape.value }, mark)
    }

    /// `None` for a call that is a schema change.
    pub fn cql(&self, call: &Call, mark: Mark) -> Option<Cql> {
        let write = |mutations: Vec<Mutation>, kind| {
            Cql::Write(Write {
                batch: (mutations.len() > 1).then_some(kind),
                ..Write::batch(kind, mutations)
            })
        };
        let update = |row, column, assignment| {
            let action = Action::Update(vec![(column, assignment)]);
            Cql::Write(Write::single(Mutation::new(self.rows(0, row, row), action, mark.into())))
        };
        Some(match call {
            Call::Write { edits, is_logged } => write(
                edits.iter().map(|edit| self.edit(*edit, mark)).collect(),
                if *is_logged { BatchKind::Logged } else { BatchKind::Unlogged },
            ),
            Call::Transact(steps) => {
                write(steps.iter().map(|step| self.step(*step, mark)).collect(), BatchKind::Logged)
            }
            Call::Count { counter, delta } => {
                update(*counter as u8, A, Assignment::Add(Value::bigint(*delta)))
            }
            Call::Add(collection) => {
                let column = if *collection == Collection::Set { SET } else { LIST };
                let one = wire::compose(&self.table[column].ty, [Some(&*self.encode(A, mark))]);
                let prepends = *collection == Collection::ListStart;
                update(0, column, if prepends { Assignment::Prepend(one) } else { Assignment::Add(one) })
            }
            Call::Read(read) => Cql::Query(self.read(read)),
            Call::ReadSerial => Cql::Query(Query::new([ROW, A, STATIC], self.partition(0))),
            Call::ReadCounters => Cql::Query(Query::new([ROW, A], self.partition(0))),
            Call::ReadElements => Cql::Query(Query::new([SET, LIST], self.rows(0, 0, 0))),
            Call::Alter => return None,
        })
    }

    pub fn key(&self, part: u8) -> [Value; 2] {
        [Value::bigint(self.race), encode(self.shape.part, part)]
    }

    fn partition(&self, part: u8) -> Vec<Predicate> {
        Predicate::all_equal(&[RACE, PART], &self.key(part)).collect()
    }

    fn rows(&self, part: u8, first: u8, last: u8) -> Vec<Predicate> {
        let bound = |operator, row| Predicate::Compare(ROW, operator, self.encode(ROW, row));
        let mut filter = self.partition(part);
        if first == last {
            filter.push(bound(Operator::Eq, first));
        } else {
            filter.extend((first > 0).then(|| bound(Operator::Ge, first)));
            filter.extend((last < ROWS - 1).then(|| bound(Operator::Le, last)));
        }
        filter
    }

    fn edit(&self, edit: Edit, mark: Mark) -> Mutation {
        let (filter, action) = match edit {
            Edit::Put { part, row } => {
                let cells =
                    [(A, self.encode(A, mark)), (B, self.encode(B, mark)), (TAG, Value::bigint(self.race))];
                let cells = cells.map(|(column, value)| (column, Bind::Value(value)));
                let action = if row.is_multiple_of(3) {
                    Action::Update(
                        cells.map(|(column, bind)| (column, Assignment::Set(Part::Whole, bind))).into(),
                    )
                } else {
                    Action::Insert(InsertForm::Values, cells.into())
                };
                (self.rows(part, row, row), action)
            }
            Edit::Delete { part, first, last } => (self.rows(part, first, last), Action::Delete(Vec::new())),
        };
        Mutation::new(filter, action, mark.into())
    }

    fn step(&self, step: Step, mark: Mark) -> Mutation {
        let (is_static, row) = (step.cell == STATIC_CELL, step.cell as u8);
        let (column, filter) =
            if is_static { (STATIC, self.partition(0)) } else { (A, self.rows(0, row, row)) };
        let condition = step.test.map(|test| match test {
            Test::Absent if is_static => Condition::Columns(vec![Predicate::IsNull(column)]),
            Test::Absent => Condition::NotExists,
            Test::Exists => Condition::Exists,
            Test::Is(seen) => Condition::Columns(vec![Predicate::equal(column, self.encode(column, seen))]),
        });
        let value = Bind::Value(self.encode(column, mark));
        let action = if step.deletes {
            Action::Delete(Vec::new())
        } else if condition == Some(Condition::NotExists) {
            Action::Insert(InsertForm::Values, vec![(column, value)])
        } else {
            Action::Update(vec![(column, Assignment::Set(Part::Whole, value))])
        };
        Mutation { condition, ..Mutation::new(filter, action, mark.into()) }
    }

    fn read(&self, read: &Read) -> Query {
        let mut query = Query::new([ROW, A, B], self.rows(read.part, read.first, read.last));
        query.page_size = read.page_size.map_or(query.page_size, usize::from);
        match read.source {
            Source::Table | Source::EveryReplica => {
                query.reversed = (read.descending != (self.shape.order == Order::Desc)).then_some(true)
            }
            Source::Index => query.filter.push(Predicate::equal(TAG, Value::bigint(self.race))),
            Source::View => query.view = self.table.views.len().checked_sub(1),
        }
        query
    }
}

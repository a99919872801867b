//! Tries a query's expressions on every value that a history has written, whether or not it is still there.
//!
//! A server may work an expression out for rows past the limit, or for a replica's older data. So a read is
//! drawn only if no value of its history can make it fail.

use super::expression::evaluate;
use super::function::aggregate;
use super::function::{Call, Undefined};
use super::state::Model;
use crate::cql::{
    Action, Aggregate, Assignment, Bind, ColumnId, Mutation, Part, Predicate, Query, Selector, Table, Type,
    Value, Writes, odd, wire,
};

/// With more pairs of values than this, an expression of several columns is not worth the work.
const MOST_ROWS: usize = 4096;

/// `watch` is shown each call that the server may make.
pub fn rehearse(
    table: &Table,
    query: &Query,
    history: &Writes,
    watch: &mut impl FnMut(&Call),
) -> Result<(), Undefined> {
    for selector in query.selectors.iter().chain(&query.group_by_function) {
        let (function, expression) = match selector.unaliased() {
            Selector::Aggregate(function, argument) => (Some(*function), &**argument),
            other => (None, other),
        };
        let adds_up = matches!(function, Some(Aggregate::Sum | Aggregate::Avg));
        let is_tried = match expression {
            Selector::Call(..) => true,
            Selector::Column(_) => adds_up || query.json,
            _ => false,
        };
        if !is_tried {
            continue;
        }
        let ty = expression.checked_type(table).ok_or(Undefined)?;
        let values = outcomes(table, expression, history, watch)?;
        if matches!(function, Some(Aggregate::Min | Aggregate::Max)) && has_a_tie(&ty, values.clone()) {
            return Err(Undefined);
        }
        for value in values {
            if query.json && odd::is_odd(&ty, &value) {
                return Err(Undefined);
            }
            if adds_up {
                aggregate(Aggregate::Sum, &ty, [&*value].into_iter())?;
            }
        }
    }
    Ok(())
}

/// No rule says which of two values that are equal but for their bytes, such as two NaNs, is the greater.
fn has_a_tie(ty: &Type, mut values: Vec<Value>) -> bool {
    values.sort_by(|a, b| ty.compare(a, b));
    values.windows(2).any(|pair| pair[0] != pair[1] && ty.compare(&pair[0], &pair[1]).is_eq())
}

/// The values that an expression takes, over every combination of its columns' values.
fn outcomes(
    table: &Table,
    expression: &Selector,
    history: &Writes,
    watch: &mut impl FnMut(&Call),
) -> Result<Vec<Value>, Undefined> {
    let columns = expression.columns();
    let choices: Vec<_> = columns.iter().map(|&id| possible_values(table, id, history)).collect();
    let rows = choices.iter().fold(1, |rows: usize, values| rows.saturating_mul(values.len()));
    if rows > MOST_ROWS {
        return Err(Undefined);
    }
    let mut outcomes = Vec::new();
    for number in 0..rows {
        let row = |id| {
            let position = columns.iter().position(|&own| own == id)?;
            let earlier: usize = choices[..position].iter().map(Vec::len).product();
            choices[position][number / earlier % choices[position].len()].as_deref()
        };
        outcomes.extend(evaluate(table, expression, &row, watch)?);
    }
    Ok(outcomes)
}

/// A collection comes as the pieces that were written to it, and as what they add up to in each row.
fn possible_values(table: &Table, column: ColumnId, history: &Writes) -> Vec<Option<Value>> {
    let definition = &table[column];
    let mut values = Vec::new();
    for mutation in history.iter().flat_map(|write| &write.mutations) {
        values.extend(
            Predicate::pinned(&mutation.filter, column).unwrap_or_default().iter().cloned().map(Some),
        );
        if !definition.is_key() {
            values.extend(given(&definition.ty, column, mutation).into_iter().map(Some));
        }
    }
    if definition.multi_cell {
        let held = Model::after(table, history.iter()).answer(&Query::new([column], Vec::new()));
        values.extend(held.iter().map(|row| row.cell(0).map(Value::new)));
    }
    if definition.ty.is(crate::cql::Native::Counter) {
        // A replica that lacks some updates can hold any number.
        let totals = [0, 1, -1, i64::MAX, i64::MIN].into_iter().chain(running_totals(column, history));
        values = totals.map(|total| Some(Value::bigint(total))).collect();
    }
    values.push(None);
    values.sort_by(|a, b| a.as_deref().cmp(&b.as_deref()));
    values.dedup();
    values
}

/// What a counter holds after each update, in whichever row.
fn running_totals(column: ColumnId, history: &Writes) -> Vec<i64> {
    let mut totals: Vec<(&[Predicate], i64)> = Vec::new();
    for mutation in history.iter().flat_map(|write| &write.mutations) {
        let Action::Update(assignments) = &mutation.action else { continue };
        for (_, assignment) in assignments.iter().filter(|own| own.0 == column) {
            let change = match assignment {
                Assignment::Add(amount) => wire::integer(amount),
                Assignment::Remove(amount) => wire::integer(amount).wrapping_neg(),
                _ => continue,
            };
            let before = totals.iter().rfind(|own| own.0 == mutation.filter).map_or(0, |own| own.1);
            totals.push((&mutation.filter, before.wrapping_add(change)));
        }
    }
    totals.into_iter().map(|own| own.1).collect()
}

fn given(ty: &Type, column: ColumnId, mutation: &Mutation) -> Vec<Value> {
    let mut values = Vec::from_iter(mutation.value_of(column).cloned());
    let Action::Update(assignments) = &mutation.action else { return values };
    for (_, assignment) in assignments.iter().filter(|assignment| assignment.0 == column) {
        let Assignment::Set(part, Bind::Value(value)) = assignment else { continue };
        let value = Some(&**value);
        match part {
            Part::Whole => {}
            Part::Key(key) => values.push(wire::compose(ty, [Some(&**key), value])),
            Part::Index(_) => values.push(wire::compose(ty, [value])),
            Part::Field(field) => {
                let fields = (0..ty.children().count()).map(|at| if at == *field { value } else { None });
                values.push(wire::compose(ty, fields));
            }
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Arithmetic, Function, Native, Write};

    #[test]
    fn a_zero_that_has_been_overwritten_still_rules_out_a_division() {
        let is_defined = |numbers: [i32; 2]| {
            let history = numbers.map(|number| Write::single(insert(1, 1, vec![(V, int(number))])));
            let quotient = Selector::Call(
                Function::Arithmetic(Arithmetic::Divide),
                [CK, V].map(Selector::Column).into(),
            );
            let query = Query { selectors: vec![quotient], ..Query::new([], partition()) };
            rehearse(&table(), &query, &history.into_iter().collect(), &mut |_| {}).is_ok()
        };
        assert_eq!([[0, 2], [1, 2]].map(is_defined), [false, true]);
    }

    #[test]
    fn the_greatest_of_two_different_nans_is_not_asked_for() {
        let is_defined = |numbers: [i32; 2]| {
            let history = numbers.map(|number| Write::single(insert(number, 1, Vec::new())));
            let blob = Selector::Call(Function::ToBlob(Native::Int), vec![Selector::Column(CK)]);
            let float = Selector::Call(Function::FromBlob(Native::Float), vec![blob]);
            let greatest = Selector::Aggregate(Aggregate::Max, float.into());
            let query = Query { selectors: vec![greatest], ..Query::new([], partition()) };
            rehearse(&table(), &query, &history.into_iter().collect(), &mut |_| {}).is_ok()
        };
        assert_eq!([[-1, -2], [-1, 1]].map(is_defined), [false, true]);
    }

    #[test]
    fn a_collection_is_tried_with_what_its_pieces_add_up_to() {
        let add =
            |at, number| Write::single(update(row(1), at, LIST, Assignment::Add(ints(LIST, &[number]))));
        let values = possible_values(&table(), LIST, &[add(1, 7), add(9, 8)].into_iter().collect());
        assert!(values.contains(&Some(ints(LIST, &[7, 8]))));
    }

    #[test]
    fn a_counter_is_tried_with_its_totals_row_by_row() {
        let add = |row, amount| {
            let action = Action::Update(vec![(V, Assignment::Add(Value::bigint(amount)))]);
            Write::single(Mutation { action, ..insert(row, 1, Vec::new()) })
        };
        let mut history = [add(1, 5), add(1, 100), add(1, 2)];
        history[1].mutations[0].filter.pop();
        assert_eq!(running_totals(V, &history.into_iter().collect()), [5, 100, 7]);
    }
}

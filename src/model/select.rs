//! What one selector gives for the rows that make one row of a result.

use super::cell::{Cell, Path, Seen};
use super::expression::evaluate;
use super::function::aggregate;
use super::function::{Outcome, Undefined};
use super::partition::Record;
use crate::cql::{ColumnId, Part, Selector, Table, Type, Value, wire};

/// Anything but an aggregate shows the group's first row.
pub fn select(table: &Table, selector: &Selector, group: &[Record]) -> Outcome {
    let seen = |id: &ColumnId| group.first().map_or(&Seen::Null, |record| &record[id.0]);
    let of_part = |id: &ColumnId, part| cell_at(&table[*id].ty, seen(id), part);
    Ok(match selector {
        Selector::WriteTime(id) => of_cells(&table[*id].ty, seen(id), write_time),
        Selector::Ttl(id) => of_cells(&table[*id].ty, seen(id), ttl),
        Selector::MaxWriteTime(id) => {
            seen(id).cells().max_by_key(|own| own.1.at).and_then(|own| write_time(own.1))
        }
        Selector::ElementWriteTime(id, part) => of_part(id, part).and_then(write_time),
        Selector::ElementTtl(id, part) => of_part(id, part).and_then(ttl),
        Selector::CountRows => Some(Value::bigint(group.len() as i64)),
        Selector::Aggregate(function, argument) => {
            let values: Vec<_> = group
                .iter()
                .map(|record| value_in(table, argument, record))
                .collect::<Result<_, Undefined>>()?;
            aggregate(*function, &argument.result_type(table), values.iter().flatten().map(|value| &**value))?
        }
        Selector::Alias(inner, _) => select(table, inner, group)?,
        Selector::Column(_) | Selector::Constant(..) | Selector::Call(..) => {
            evaluate(table, selector, &|id| seen(&id).bytes(), &mut |_| {})?
        }
    })
}

pub fn value_in(table: &Table, expression: &Selector, record: &Record) -> Outcome {
    evaluate(table, expression, &|id| record[id.0].bytes(), &mut |_| {})
}

fn write_time(cell: Cell) -> Option<Value> {
    Some(Value::bigint(cell.at))
}

fn ttl(cell: Cell) -> Option<Value> {
    cell.ttl.map(|ttl| Value::int(ttl.0 as i32))
}

/// A column of many cells gives a list, with an entry for each element, or for each field whether it is set or not.
fn of_cells(ty: &Type, seen: &Seen, stamp: fn(Cell) -> Option<Value>) -> Option<Value> {
    let stamps: Vec<_> = match (seen, ty) {
        (Seen::Cell(cell), _) => return stamp(*cell),
        (Seen::Null | Seen::Counter(_), _) => return None,
        (Seen::Elements { .. }, Type::Udt(udt)) => (0..udt.fields.len())
            .map(|field| cell_at(ty, seen, &Part::Field(field)).and_then(stamp))
            .collect(),
        (Seen::Elements { .. }, _) => seen.cells().map(|own| stamp(own.1)).collect(),
    };
    Some(wire::compose(&Type::List(Type::BIGINT.into()), stamps.iter().map(Option::as_deref)))
}

fn cell_at<'a>(ty: &Type, seen: &Seen<'a>, part: &Part) -> Option<Cell<'a>> {
    let is_named = |path: &Path| match (path, part) {
        (Path::Key(own), Part::Key(key)) => ty.part(0).is_some_and(|ty| ty.compare(own, key).is_eq()),
        (Path::Position(own), Part::Field(field)) => *own == *field as i64,
        _ => false,
    };
    seen.cells().find(|own| is_named(&own.0)).map(|own| own.1)
}

//! The value of an expression in one row.

use super::function::{Call, Outcome, Undefined};
use crate::cql::{ColumnId, Function, Selector, Table, Value, wire};

/// `row` gives the columns. `watch` is shown each call on the way.
pub fn evaluate<'v>(
    table: &Table,
    selector: &Selector,
    row: &impl Fn(ColumnId) -> Option<&'v [u8]>,
    watch: &mut impl FnMut(&Call),
) -> Outcome {
    match selector {
        Selector::Column(id) => Ok(row(*id).map(Value::new)),
        Selector::Constant(_, value) => Ok(value.clone()),
        Selector::Alias(inner, _) => evaluate(table, inner, row, watch),
        Selector::Call(function, arguments) => {
            let types = selector.argument_types(table).ok_or(Undefined)?;
            let values: Vec<_> = arguments
                .iter()
                .map(|argument| evaluate(table, argument, row, watch))
                .collect::<Result<_, _>>()?;
            let call = Call { function, types: &types, arguments: &values };
            watch(&call);
            let outcome = call.outcome()?;
            // A collection that is not frozen is null when it has no element, and so is a slice of it.
            let is_open_slice = matches!(function, Function::Slice { .. })
                && matches!(arguments[0], Selector::Column(id) if table[id].multi_cell);
            Ok(outcome.filter(|value| !is_open_slice || wire::parts(&types[0], value).next().is_some()))
        }
        // These need a cell or a group of rows, and so stand only at the top.
        Selector::WriteTime(_)
        | Selector::Ttl(_)
        | Selector::MaxWriteTime(_)
        | Selector::ElementWriteTime(..)
        | Selector::ElementTtl(..)
        | Selector::CountRows
        | Selector::Aggregate(..) => Err(Undefined),
    }
}

//! Tests for ScyllaDB's bugs in functions and selectors.

use std::ops::Range;

use super::test::Test;
use crate::cql::{
    Aggregate, ColumnId, Function, Native, Order, Predicate, Selector, Spelling, Type, Value, odd,
};
use crate::issues::mutations::is_time_of_a_key;
use crate::issues::read::Read;
use crate::model::{Call, millis};

/// The milliseconds that a timeuuid can hold.
const TIMEUUID_TIMES: Range<i64> = -12_219_292_800_000..103_072_857_660_684;

named! {
    Read: selects_a_marker, selects_an_element_of_a_descending_column, spells_a_key_with_markers,
        aggregates_a_made_counter, calls_on_an_element, converts_a_distant_time, selects_an_element_time,
        computes_on_an_empty_value;
}

fn computes_on_an_empty_value(read: &Read) -> bool {
    let has_one = |&id: &ColumnId| {
        let is_empty = |value: &Value| odd::is_empty(&read.table[id].ty, value);
        read.mutations().any(|own| {
            own.value_of(id).is_some_and(is_empty)
                || Predicate::pinned(&own.filter, id).unwrap_or_default().iter().any(is_empty)
        })
    };
    read.selects(|part| {
        matches!(part, Selector::Call(..) | Selector::Aggregate(Aggregate::Sum | Aggregate::Avg, _))
            && part.columns().iter().any(has_one)
    })
}

fn selects_a_marker(read: &Read) -> bool {
    read.selects(|part| matches!(part, Selector::Constant(..)) || is_time_of_a_key(part))
}

fn selects_an_element_of_a_descending_column(read: &Read) -> bool {
    read.selects(|part| {
        matches!(part, Selector::Call(Function::Element, _))
            && part.columns().iter().any(|&id| read.table[id].order() == Order::Desc)
    })
}

fn spells_a_key_with_markers(read: &Read) -> bool {
    let has_pairs = |ty: &Type| match read.query.spelling {
        Spelling::Elements => matches!(ty, Type::Map(..)),
        Spelling::Fields => matches!(ty, Type::Tuple(_)),
        _ => false,
    };
    let table = read.table;
    read.query.restricted().any(|id| (table[id].is_key() || table.is_indexed(id)) && has_pairs(&table[id].ty))
}

fn aggregates_a_made_counter(read: &Read) -> bool {
    let makes_a_counter =
        |own: &Selector| matches!(own, Selector::Call(Function::FromBlob(Native::Counter), _));
    read.selects(|part| matches!(part, Selector::Aggregate(_, argument) if makes_a_counter(argument)))
}

fn calls_on_an_element(read: &Read) -> bool {
    read.selects(takes_an_element)
}

fn converts_a_distant_time(read: &Read) -> bool {
    let converts = |function: &Function| {
        matches!(function, Function::ToUnixTimestamp | Function::ToDate | Function::ToTimestamp)
    };
    read.calls(converts, has_a_distant_time)
}

fn takes_an_element(selector: &Selector) -> bool {
    let is_element = |own: &Selector| matches!(own, Selector::Call(Function::Element, _));
    match selector {
        Selector::Call(Function::Similarity(_), arguments) => !matches!(arguments[0], Selector::Column(_)),
        Selector::Call(function, _) if function.picks_a_part() || matches!(function, Function::Cast(_)) => {
            false
        }
        Selector::Call(..) | Selector::Aggregate(..) => selector.any(&is_element),
        _ => false,
    }
}

fn has_a_distant_time(call: &Call) -> bool {
    let (Some(native), Some(time)) = (call.types[0].native(), &call.arguments[0]) else { return false };
    millis(native, time).is_ok_and(|millis| !TIMEUUID_TIMES.contains(&millis))
}

fn selects_an_element_time(read: &Read) -> bool {
    read.selects(|part| matches!(part, Selector::ElementWriteTime(..) | Selector::ElementTtl(..)))
}

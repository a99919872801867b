//! Bugs that are open in Cassandra's functions and selectors.

use num_bigint::BigInt;

use super::cassandra::{BOTH, FIVE, SEEN};
use super::issue::{Avoid, KnownIssue};
use super::read::{Read, is_time_of_a_key};
use crate::cql::{Arithmetic, Function, Math, Native, Order, Selector, Table, wire};
use crate::model::{Call, Number, millis};

const DAY_MILLIS: i64 = 86_400_000;

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::bug(
        "element-time-marker",
        "WRITETIME or TTL of an element fails if its key is a marker",
        Avoid::Reads(|read| !read.query.literal && read.selects(is_time_of_a_key)),
    )
    .on(FIVE, SEEN),
    KnownIssue::bug(
        "function-of-desc-collection",
        "a function refuses a collection or user type that is clustered DESC, or a part of one",
        Avoid::Reads(|read| read.selects(|selector| takes_a_descending_collection(read.table, selector))),
    )
    .on(BOTH, SEEN),
    KnownIssue::bug(
        "date-before-1970",
        "toDate and CAST give the next day for a time before 1970",
        Avoid::Reads(|read| {
            read.calls(|function| matches!(function, Function::ToDate | Function::Cast(Native::Date)), is_within_an_early_day)
        }),
    )
    .on(BOTH, SEEN),
    KnownIssue::bug(
        "cast-long-varint",
        "CAST to varint keeps only 64 bits of a decimal or a float",
        Avoid::Reads(|read| read.calls(|function| *function == Function::Cast(Native::Varint), is_a_long_fraction)),
    )
    .on(BOTH, SEEN),
    KnownIssue::bug(
        "bigint-beside-decimal",
        "arithmetic of a bigint and a decimal rounds the bigint to a double",
        Avoid::Reads(|read| read.calls(|function| matches!(function, Function::Arithmetic(_)), rounds_a_bigint)),
    )
    .on(BOTH, SEEN),
    KnownIssue::bug(
        "round-float",
        "round of a float or a double stops at the end of an integer's range, and takes a negative half upwards",
        Avoid::Reads(|read| read.calls(|function| *function == Function::Math(Math::Round), is_rounded_as_an_integer)),
    )
    .on(FIVE, SEEN),
    KnownIssue::bug(
        "months-beside-hours",
        "a duration with months and more than 596 hours moves a timestamp by the wrong amount",
        Avoid::Reads(|read| {
            let is_shift = |function: &Function| matches!(function, Function::Arithmetic(Arithmetic::Add | Arithmetic::Subtract));
            read.calls(is_shift, has_months_and_many_hours)
        }),
    )
    .on(BOTH, SEEN),
    KnownIssue::bug(
        "nearest-updated-row",
        "a vector search of a partition misses a row in the memtable that got its vector from a later write",
        Avoid::Reads(searches_a_row_that_gained_its_vector),
    )
    .on(FIVE, SEEN),
];

fn takes_a_descending_collection(table: &Table, selector: &Selector) -> bool {
    let is_function = match selector {
        Selector::Call(function, _) => !function.picks_a_part(),
        other => matches!(other, Selector::Aggregate(..)),
    };
    let is_column = |own: &Selector| matches!(own, Selector::Column(_));
    is_function
        && !(selector.is_aggregate() && selector.arguments().iter().all(is_column))
        && selector.columns().iter().any(|&id| table[id].order() == Order::Desc && table[id].ty.can_freeze())
}

fn number(call: &Call, position: usize) -> Option<Number> {
    Number::of(&call.types[position], call.arguments[position].as_ref()?).ok()
}

fn is_within_an_early_day(call: &Call) -> bool {
    let (Some(native), Some(time)) = (call.types[0].native(), &call.arguments[0]) else { return false };
    millis(native, time).is_ok_and(|millis| millis < 0 && millis % DAY_MILLIS != 0)
}

fn is_a_long_fraction(call: &Call) -> bool {
    match number(call, 0) {
        None | Some(Number::Whole(_)) => false,
        Some(fraction) => fraction.whole().is_ok_and(|whole| i64::try_from(whole).is_err()),
    }
}

fn rounds_a_bigint(call: &Call) -> bool {
    let is_long = |position: usize| {
        call.types[position].native().and_then(Native::width) == Some(8)
            && matches!(number(call, position), Some(Number::Whole(whole)) if whole.magnitude() > BigInt::from(1_u64 << 53).magnitude())
    };
    call.types.iter().any(|ty| ty.is(Native::Decimal)) && (is_long(0) || is_long(1))
}

fn is_rounded_as_an_integer(call: &Call) -> bool {
    let Some(Number::Real(real)) = number(call, 0) else { return false };
    let bits = if call.types[0].is(Native::Float) { 31 } else { 63 };
    real.abs() > 2_f64.powi(bits) || real.fract() == -0.5
}

fn has_months_and_many_hours(call: &Call) -> bool {
    let duration = call.arguments[1].as_deref().and_then(wire::duration);
    call.types[1].is(Native::Duration)
        && duration.is_some_and(|[months, _, nanos]| months != 0 && i32::try_from(nanos / 1_000_000).is_err())
}

fn searches_a_row_that_gained_its_vector(read: &Read) -> bool {
    let Some((column, _)) = read.query.nearest else { return false };
    let of_rows = read.mutations().filter(|own| own.filter.len() == read.table.primary_key().count());
    read.any_two_on_one_row(&of_rows.collect::<Vec<_>>(), |earlier, later| {
        earlier.value_of(column).is_none() && later.value_of(column).is_some()
    })
}

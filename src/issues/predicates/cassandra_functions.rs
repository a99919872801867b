//! Tests for Cassandra's bugs in functions, odd values and vector search.

use num_bigint::BigInt;

use super::test::Test;
use crate::cql::{
    Arithmetic, ColumnId, Function, IndexKind, Mask, Math, Mutation, Native, Order, Predicate, Selector,
    Table, Type, odd, wire,
};
use crate::issues::mutations::is_time_of_a_key;
use crate::issues::read::Read;

use crate::model::{Call, Number, millis};

const DAY_MILLIS: i64 = 86_400_000;

named! {
    Read: computes_an_element_key, calls_on_a_descending_collection, takes_the_date_of_an_early_time,
        casts_a_long_fraction, mixes_a_long_bigint_and_a_decimal, rounds_as_an_integer,
        shifts_by_months_and_many_hours, searches_a_row_that_gained_its_vector,
        slices_a_map_beside_another_part, filters_an_empty_address, casts_a_descending_column_to_its_type,
        filters_beyond_a_double, filters_a_short_value, takes_a_log_or_a_power, builds_a_collection,
        takes_a_blob_for_a_duration, takes_a_blob_for_a_decimal, takes_a_floor, hashes_a_value;
    Mutation: indexes_an_empty_desc_key;
}

fn computes_an_element_key(read: &Read) -> bool {
    // A literal spells some values as calls.
    let is_worked_out = |own: &Selector| !read.query.literal || own.text(read.table).contains("blobas");
    read.selects(|own| is_time_of_a_key(own) && is_worked_out(own))
}

fn indexes_an_empty_desc_key(table: &Table, mutation: &Mutation) -> bool {
    let is_empty =
        |id| Predicate::pinned(&mutation.filter, id).unwrap_or_default().iter().any(|own| own.is_empty());
    let of_legacy = table.indexes.iter().filter(|index| index.kind != IndexKind::Sai);
    of_legacy
        .map(|index| index.column)
        .any(|id| table[id].order() == Order::Desc && odd::is_empty(&table[id].ty, &[]) && is_empty(id))
}

fn selects_a_call(read: &Read, is_meant: fn(&Function) -> bool) -> bool {
    read.selects(|selector| matches!(selector, Selector::Call(function, _) if is_meant(function)))
}

fn takes_a_log_or_a_power(read: &Read) -> bool {
    selects_a_call(read, |function| matches!(function, Function::Math(Math::Exp | Math::Log | Math::Log10)))
}

fn builds_a_collection(read: &Read) -> bool {
    selects_a_call(
        read,
        |function| matches!(function, Function::Build(ty) if !matches!(ty, Type::Tuple(_) | Type::Udt(_))),
    )
}

fn takes_a_blob_for_a_duration(read: &Read) -> bool {
    selects_a_call(read, |function| *function == Function::FromBlob(Native::Duration))
}

fn takes_a_blob_for_a_decimal(read: &Read) -> bool {
    selects_a_call(read, |function| *function == Function::FromBlob(Native::Decimal))
}

fn takes_a_floor(read: &Read) -> bool {
    selects_a_call(read, |function| *function == Function::Floor)
}

fn hashes_a_value(read: &Read) -> bool {
    selects_a_call(read, |function| matches!(function, Function::Mask(Mask::Hash)))
}

fn calls_on_a_descending_collection(read: &Read) -> bool {
    read.selects(|selector| takes_a_descending_collection(read.table, selector))
}

fn takes_the_date_of_an_early_time(read: &Read) -> bool {
    read.calls(
        |function| matches!(function, Function::ToDate | Function::Cast(Native::Date)),
        is_within_an_early_day,
    )
}

fn casts_a_long_fraction(read: &Read) -> bool {
    read.calls(|function| *function == Function::Cast(Native::Varint), is_a_long_fraction)
}

fn mixes_a_long_bigint_and_a_decimal(read: &Read) -> bool {
    read.calls(|function| matches!(function, Function::Arithmetic(_)), rounds_a_bigint)
}

fn rounds_as_an_integer(read: &Read) -> bool {
    read.calls(|function| *function == Function::Math(Math::Round), is_rounded_as_an_integer)
}

fn shifts_by_months_and_many_hours(read: &Read) -> bool {
    let is_shift = |function: &Function| {
        matches!(function, Function::Arithmetic(Arithmetic::Add | Arithmetic::Subtract))
    };
    read.calls(is_shift, has_months_and_many_hours)
}

fn casts_a_descending_column_to_its_type(read: &Read) -> bool {
    read.selects(|selector| {
        let Selector::Call(Function::Cast(to), arguments) = selector else { return false };
        arguments[0].result_type(read.table).is(*to)
            && selector.columns().iter().any(|&id| read.table[id].order() == Order::Desc)
    })
}

fn filters_beyond_a_double(read: &Read) -> bool {
    read.has(|predicate, column| matches!(predicate, Predicate::Compare(_, _, value) if is_beyond_a_double(&column.ty, value)))
}

fn takes_a_descending_collection(table: &Table, selector: &Selector) -> bool {
    let is_function = match selector {
        Selector::Call(function, _) => !function.picks_a_part(),
        other => matches!(other, Selector::Aggregate(..)),
    };
    let is_column = |own: &Selector| matches!(own, Selector::Column(_));
    is_function
        && !(selector.is_aggregate() && selector.arguments().iter().all(is_column))
        && selector
            .columns()
            .iter()
            .any(|&id| table[id].order() == Order::Desc && table[id].ty.native().is_none())
}

fn slices_a_map_beside_another_part(read: &Read) -> bool {
    let mut parts = Vec::new();
    for selector in &read.query.selectors {
        selector.walk(&mut |part| match part {
            Selector::Call(function @ (Function::Element | Function::Slice { .. }), arguments) => {
                if let Selector::Column(id) = arguments[0] {
                    parts.push((id, *function != Function::Element));
                }
            }
            Selector::ElementWriteTime(id, _) | Selector::ElementTtl(id, _) => parts.push((*id, false)),
            _ => {}
        });
    }
    parts.iter().any(|&(id, is_slice)| {
        is_slice
            && read.table[id].multi_cell
            && matches!(read.table[id].ty, Type::Map(..))
            && parts.iter().filter(|other| other.0 == id).count() > 1
    })
}

fn filters_an_empty_address(read: &Read) -> bool {
    let is_empty = |id, own: &Mutation| own.value_of(id).is_some_and(|value| value.is_empty());
    // An index need not hold an empty value, so a search that can meet one there is open.
    let may_be_empty = |&id: &ColumnId| {
        read.table[id].ty.is(Native::Inet)
            && (read.query.is_open || !read.table[id].is_key() && !read.table.is_indexed(id))
    };
    read.query
        .restricted()
        .filter(may_be_empty)
        .any(|id| read.query.is_open || read.meets_others() || read.mutations().any(|own| is_empty(id, own)))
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

fn is_beyond_a_double(ty: &Type, value: &[u8]) -> bool {
    odd::has_huge_exponent(ty, value) && wire::decimal(value).is_some_and(|(_, scale)| scale < 0)
}

fn filters_a_short_value(read: &Read) -> bool {
    let has_fields = |&id: &ColumnId| matches!(read.table[id].ty, Type::Tuple(_) | Type::Udt(_));
    let is_short =
        |id, own: &Mutation| own.value_of(id).is_some_and(|value| odd::is_short(&read.table[id].ty, value));
    read.query.restricted().filter(has_fields).any(|id| read.follows(|own| is_short(id, own)))
}

//! Tests of one value, alone or inside another, for `shows:` and `gives:`.

use anyhow::{Context, Result};

use crate::cql::{Native, Type, json, odd, wire};

pub type ValueTest = fn(&Type, Option<&[u8]>) -> bool;

const NAMED: &[(&str, ValueTest)] = &[
    ("long_double", is_a_long_double),
    ("long_varint", is_a_long_varint),
    ("tuple_with_a_null", is_a_tuple_with_a_null),
    ("vector_with_lengths", is_a_vector_with_lengths),
    ("key_with_strings", has_a_key_with_strings),
    ("scale_that_is_lost", has_a_scale_that_is_lost),
    ("key_that_is_not_finite", has_a_key_that_is_not_finite),
    ("small_timestamp", is_a_small_timestamp),
    ("empty", is_empty),
    ("empty_boolean", is_an_empty_boolean),
    ("short_tuple", is_a_short_tuple),
    ("quoted_field", has_a_quoted_field),
    ("field_with_capitals", has_a_field_with_capitals),
];

pub fn value_test(name: &str) -> Result<ValueTest> {
    NAMED.iter().find(|own| own.0 == name).map(|own| own.1).context("there is no such kind of value")
}

fn is_a_small_timestamp(ty: &Type, cell: Option<&[u8]>) -> bool {
    ty.is(Native::Timestamp) && cell.is_some_and(|bytes| i32::try_from(wire::integer(bytes)).is_ok())
}

fn is_empty(ty: &Type, cell: Option<&[u8]>) -> bool {
    cell.is_some_and(|bytes| odd::is_empty(ty, bytes))
}

fn is_an_empty_boolean(ty: &Type, cell: Option<&[u8]>) -> bool {
    ty.is(Native::Boolean) && cell.is_some_and(<[u8]>::is_empty)
}

fn is_a_short_tuple(ty: &Type, cell: Option<&[u8]>) -> bool {
    matches!(ty, Type::Tuple(_)) && cell.is_some_and(|bytes| odd::is_short(ty, bytes))
}

fn has_a_quoted_field(ty: &Type, cell: Option<&[u8]>) -> bool {
    cell.is_some() && has_field(ty, |name| json::key(name) != name)
}

fn has_a_field_with_capitals(ty: &Type, cell: Option<&[u8]>) -> bool {
    cell.is_some() && has_field(ty, |name| name.contains(char::is_uppercase))
}

fn has_a_key_that_is_not_finite(ty: &Type, cell: Option<&[u8]>) -> bool {
    let (Type::Map(key_type, _), Some(map)) = (ty, cell) else { return false };
    let is_not_finite = |ty: &Type, cell: Option<&[u8]>| match (ty, cell.map(wire::integer)) {
        (Type::Native(Native::Float), Some(bits)) => !f32::from_bits(bits as u32).is_finite(),
        (Type::Native(Native::Double), Some(bits)) => !f64::from_bits(bits as u64).is_finite(),
        _ => false,
    };
    wire::entries(ty, map).any(|(key, _)| wire::any_value(key_type, Some(key), &is_not_finite))
}

/// Up to 15 digits and a small exponent, one exact multiplication gives the double.
fn is_a_long_double(ty: &Type, cell: Option<&[u8]>) -> bool {
    let Some(bits) = cell.map(wire::integer) else { return false };
    let number = if ty.is(Native::Double) { f64::from_bits(bits as u64).abs() } else { return false };
    number.is_finite()
        && number != 0.0
        && !((1e-7..1e15).contains(&number) && format!("{number:.14e}").parse() == Ok(number))
}

fn is_a_long_varint(ty: &Type, cell: Option<&[u8]>) -> bool {
    ty.is(Native::Varint) && cell.is_some_and(|bytes| bytes.len() > 8)
}

fn is_a_tuple_with_a_null(ty: &Type, cell: Option<&[u8]>) -> bool {
    matches!(ty, Type::Tuple(_))
        && cell.is_some_and(|bytes| wire::parts(ty, bytes).any(|part| part.is_none()))
}

fn is_a_vector_with_lengths(ty: &Type, cell: Option<&[u8]>) -> bool {
    cell.is_some() && matches!(ty, Type::Vector(element, _) if wire::packed_width(element).is_none())
}

fn has_a_key_with_strings(ty: &Type, cell: Option<&[u8]>) -> bool {
    let (Type::Map(key_type, _), Some(map)) = (ty, cell) else { return false };
    let has_quotes = |ty: &Type, cell: Option<&[u8]>| match ty {
        Type::Native(native) => cell.is_some() && json::is_shown_as_string(*native),
        Type::Udt(_) | Type::Map(..) => cell.is_some(),
        _ => false,
    };
    !matches!(**key_type, Type::Native(_))
        && wire::entries(ty, map).any(|(key, _)| wire::any_value(key_type, Some(key), &has_quotes))
}

fn has_a_scale_that_is_lost(ty: &Type, cell: Option<&[u8]>) -> bool {
    let decimal = if ty.is(Native::Decimal) { cell.and_then(wire::decimal) } else { None };
    decimal.is_some_and(|(digits, scale)| scale < 0 || scale > 0 && digits % 10 == num_bigint::BigInt::ZERO)
}

fn has_field(ty: &Type, test: fn(&str) -> bool) -> bool {
    matches!(ty, Type::Udt(udt) if udt.fields.iter().any(|field| test(&field.name)))
}

//! Bugs that are open in ScyllaDB's `INSERT JSON` and `SELECT JSON`.

use super::issue::{Avoid, KnownIssue};
use super::read::has_a_key_that_is_not_finite;
use super::scylla::{EVERY, SEEN};
use crate::cql::json::{self, Numbers};
use crate::cql::{Action, Mutation, Native, Role, Table, Type, Write, wire};
use crate::schema::Change;

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-json-static",
        "INSERT JSON neither writes nor clears a static column",
        Avoid::Writes(|table, write| json_inserts(write).any(|insert| touches_a_static(table, insert))),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-added-static",
        "INSERT JSON does not clear a static column that was added later",
        Avoid::Changes(
            |_, change| matches!(change, Change::AddColumn(column) if column.role == Role::Static),
        ),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-vector",
        "SELECT JSON fails on a vector whose elements have no fixed length",
        Avoid::Reads(|read| read.shows_as_json(is_a_vector_with_lengths)),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-if-not-exists",
        "INSERT JSON ignores IF NOT EXISTS (scylladb#8682)",
        Avoid::Writes(|_, write| json_inserts(write).any(|insert| insert.condition.is_some())),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-long-varint",
        "INSERT JSON fails on a number past 64 bits for a varint",
        Avoid::Writes(|table, write| {
            json_inserts(write).any(|insert| {
                insert.json_numbers != Numbers::Quoted && gives(table, insert, is_a_long_varint)
            })
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-tuple-null",
        "INSERT JSON fails on a null inside a tuple",
        Avoid::Writes(|table, write| {
            json_inserts(write).any(|insert| gives(table, insert, is_a_tuple_with_a_null))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-field-case",
        "INSERT JSON refuses the quoted name of a field of a user type",
        Avoid::Writes(|table, write| {
            json_inserts(write).any(|insert| {
                gives(table, insert, |ty, cell| {
                    cell.is_some() && has_field(ty, |name| json::key(name) != name)
                })
            })
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-shown-field-case",
        "SELECT JSON leaves out the quotes round a field's name that has capitals",
        Avoid::Reads(|read| {
            read.shows_as_json(|ty, cell| {
                cell.is_some() && has_field(ty, |name| name.contains(char::is_uppercase))
            })
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-quoted-name",
        "SELECT JSON is not JSON if a column's name has a double quote",
        Avoid::Reads(|read| {
            read.query.json
                && read.query.selectors.iter().any(|selector| selector.text(read.table).contains("\"\""))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-map-key",
        "SELECT JSON is not JSON if a map's key is a collection, tuple or user type with a string in \
         it (scylladb#8087)",
        Avoid::Reads(|read| read.shows_as_json(has_a_key_with_strings)),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-float-map-keys",
        "SELECT JSON gives NaN and both infinities one and the same map key",
        Avoid::Reads(|read| read.shows_as_json(has_a_key_that_is_not_finite)),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-decimal-scale",
        "SELECT JSON drops the zeros at the end of a decimal, and spells out its exponent",
        Avoid::Reads(|read| read.shows_as_json(has_a_scale_that_is_lost)),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-json-double",
        "INSERT JSON reads a number with many digits as a neighbouring double",
        Avoid::Writes(|table, write| {
            json_inserts(write).any(|insert| {
                insert.json_numbers != Numbers::Quoted && gives(table, insert, is_a_long_double)
            })
        }),
    )
    .on(EVERY, SEEN),
];

/// Up to 15 digits and a small exponent, one exact multiplication gives the double.
fn is_a_long_double(ty: &Type, cell: Option<&[u8]>) -> bool {
    let Some(bits) = cell.map(wire::integer) else { return false };
    let number = if ty.is(Native::Double) { f64::from_bits(bits as u64).abs() } else { return false };
    number.is_finite()
        && number != 0.0
        && !((1e-7..1e15).contains(&number) && format!("{number:.14e}").parse() == Ok(number))
}

fn json_inserts(write: &Write) -> impl Iterator<Item = &Mutation> {
    write.mutations.iter().filter(|mutation| mutation.is_json())
}

/// Whether it holds such a value, alone or inside another.
fn gives(table: &Table, mutation: &Mutation, test: fn(&Type, Option<&[u8]>) -> bool) -> bool {
    mutation.values(table).any(|(id, value)| wire::any_value(&table[id].ty, Some(value), &test))
}

fn touches_a_static(table: &Table, insert: &Mutation) -> bool {
    let Action::Insert(form, cells) = &insert.action else { return false };
    table.with_role(Role::Static).any(|id| form.nulls_the_rest() || cells.iter().any(|cell| cell.0 == id))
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

fn has_field(ty: &Type, test: fn(&str) -> bool) -> bool {
    matches!(ty, Type::Udt(udt) if udt.fields.iter().any(|field| test(&field.name)))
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

/// Avoided only when a schema file lists it.
pub static JSON_TUPLES: KnownIssue = KnownIssue::bug(
    "json-tuples",
    "INSERT JSON into a table with a tuple column, which Gemini's schemas list for ScyllaDB",
    Avoid::InsertJson(|table| table.columns.iter().any(|column| matches!(column.ty, Type::Tuple(_)))),
);

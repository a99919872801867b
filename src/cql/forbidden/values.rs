//! Rules on what a write holds: the bytes and literals of its values, its JSON, its TTL and its timestamp.

use super::draft::{Draft, Filling, UNKNOWN, plain, when};
use super::rule::{Class, Rule};
use crate::cql::{Bound, Column, Native, Ttl, Type, Value, Write, wire};
use crate::features::Feature::Timestamps;

/// Stand for a TTL and a timestamp until the statement is text.
const SOME_TTL: u32 = 0x7ac5_70f1;
const SOME_TIME: i64 = 0x7ac5_70f1_7ac5_70f1;

pub(super) static RULES: &[Rule] = &[
    // Bytes.
    Rule::write("value_of_wrong_length", |draft| {
        let width = draft.native()?.width()?;
        draft.bind(&vec![0; if width == 1 { 2 } else { draft.one_of(&[width + 1, width - 1, 2 * width]) }])
    }),
    Rule::write("text_not_utf8", |draft| {
        when(draft.native()? == Native::Text)?;
        draft.bind(draft.one_of(&[&b"a\xff"[..], b"a\x80", b"a\xe8\xaa", b"\xc3("]))
    }),
    Rule::write("ascii_not_ascii", |draft| {
        when(draft.native()? == Native::Ascii)?;
        draft.bind("é".as_bytes())
    }),
    Rule::write("inet_of_wrong_length", |draft| {
        when(draft.native()? == Native::Inet)?;
        draft.bind(&vec![1; draft.one_of(&[3, 5, 15, 17])])
    }),
    Rule::write("timeuuid_of_other_version", |draft| {
        when(draft.native()? == Native::Timeuuid)?;
        draft.bind(&[0, 0, 0, 1, 0, 0, 0x40, 0, 0x80, 0, 0, 0, 0, 0, 0, 0])
    }),
    Rule::write("decimal_cut_short", |draft| {
        when(draft.native()? == Native::Decimal)?;
        draft.bind(&vec![0; draft.one_of(&[1, 3])])
    }),
    Rule::write("duration_of_mixed_signs", |draft| {
        when(draft.native()? == Native::Duration)?;
        let mut bytes = Vec::new();
        wire::put_duration(&mut bytes, draft.one_of(&[[1, -1, 0], [0, 1, -1], [-1, 0, 1]]));
        draft.bind(&bytes)
    }),
    Rule::write("collection_cut_short", |draft| {
        when(draft.ty().is_collection())?;
        let whole = draft.plain();
        draft.bind(&whole[..draft.one_of(&[whole.len() - 1, 6, 4, 2])])
    }),
    Rule::write("collection_with_extra_bytes", |draft| {
        when(draft.ty().is_collection())?;
        draft.bind(&[&draft.plain()[..], &[0]].concat())
    }),
    Rule::write("null_in_collection", |draft| {
        when(draft.ty().is_collection() && draft.definition().multi_cell)?;
        with_last_part(draft, |_| Some(None))
    }),
    Rule::write("part_of_wrong_length", |draft| {
        when(!matches!(draft.ty(), Type::Vector(..)))?;
        with_last_part(draft, |ty| {
            let Type::Native(native) = ty else { return None };
            Some(Some(Value::new(&vec![0; native.width()? + 1])))
        })
    }),
    Rule::write("tuple_with_extra_field", |draft| {
        when(matches!(draft.ty(), Type::Tuple(_) | Type::Udt(_)))?;
        let mut bytes = draft.plain().to_vec();
        wire::put_cell(&mut bytes, Some(&[1]));
        draft.bind(&bytes)
    }),
    Rule::write("vector_of_wrong_size", |draft| {
        let Type::Vector(element, size) = draft.ty() else { return None };
        let other = if size == 1 { 2 } else { draft.one_of(&[size + 1, size - 1]) };
        draft.bind(&plain(&Type::Vector(element, other)))
    }),
    // Literals.
    Rule::write("literal_of_wrong_type", |draft| {
        let is_boolean = draft.ty().is(Native::Boolean);
        literal(draft, if is_boolean { "1" } else { "true" })
    }),
    Rule::write("collection_literal_for_scalar", |draft| {
        draft.native()?;
        literal(draft, draft.one_of(&["[1]", "{1}", "{1: 1}", "(1, 1)"]))
    }),
    Rule::write("integer_out_of_range", |draft| {
        let bits = match draft.native()? {
            native @ (Native::Tinyint | Native::Smallint | Native::Int | Native::Bigint) => {
                8 * native.width()?
            }
            _ => return None,
        };
        let limit = 1_i128 << (bits - 1);
        literal(draft, &draft.one_of(&[limit, -limit - 1, 2 * limit]).to_string())
    }),
    Rule::write("fraction_for_integer", |draft| {
        use Native::*;
        when(matches!(draft.native()?, Tinyint | Smallint | Int | Bigint | Varint))?;
        literal(draft, "1.5")
    }),
    Rule::write("time_not_of_a_day", |draft| {
        when(draft.native()? == Native::Time)?;
        literal(draft, draft.one_of(&["'24:00:00'", "'12:60:00'", "'noon'"]))
    }),
    Rule::write("date_not_of_the_calendar", |draft| {
        when(matches!(draft.native()?, Native::Date | Native::Timestamp))?;
        literal(draft, draft.one_of(&["'2021-13-01'", "'2021-01-32'"]))
    }),
    Rule::write("date_in_words", |draft| {
        when(matches!(draft.native()?, Native::Date | Native::Timestamp))?;
        literal(draft, "'someday'")
    }),
    Rule::write("blob_of_odd_length", |draft| {
        when(draft.native()? == Native::Blob)?;
        literal(draft, "0xabc")
    }),
    Rule::write("unknown_function_for_value", |draft| literal(draft, &format!("{UNKNOWN}(1)"))),
    // JSON.
    Rule::write("json_malformed", |draft| {
        draft.insert_json(draft.one_of(&["{", "{\"a\": }", "{\"a\" 1}", "x"]))
    }),
    Rule::write("json_not_an_object", |draft| draft.insert_json(draft.one_of(&["[]", "1", "null"]))),
    Rule::write("json_without_key", |draft| draft.insert_json("{}")),
    Rule::write("json_of_wrong_type", |draft| {
        when(draft.target().is_json())?;
        draft.native()?;
        let list = Type::List(Type::INT.into());
        draft.table[draft.column] = Column { ty: list, ..draft.definition().clone() };
        draft.put(draft.plain())
    }),
    // USING.
    Rule::write("negative_ttl", |draft| with_ttl(draft, draft.one_of(&[-1, i32::MIN]).cast_unsigned())),
    Rule::write("ttl_past_twenty_years", |draft| {
        with_ttl(draft, draft.one_of(&[Ttl::LONGEST.0 + 1, i32::MAX.cast_unsigned()]))
    }),
    Rule::write("ttl_not_an_int", |draft| {
        with_ttl(draft, SOME_TTL)?;
        draft.replace(Type::INT, Value::int(SOME_TTL.cast_signed()), Filling::Text("4294967297".to_owned()))
    }),
    Rule::write("lowest_timestamp", |draft| {
        with_a_row(draft)?;
        draft.date(i64::MIN)
    })
    .needing(Timestamps),
    Rule::write("timestamp_not_a_bigint", |draft| {
        let number = draft.one_of(&["9223372036854775808", "-9223372036854775809"]);
        with_timestamp(draft, Filling::Text(number.to_owned()))
    })
    .needing(Timestamps),
    Rule::write("null_timestamp", |draft| with_timestamp(draft, Filling::Bound(Bound::Null)))
        .needing(Timestamps),
    Rule::write("timestamp_as_string", |draft| with_timestamp(draft, Filling::Text("'1'".to_owned())))
        .needing(Timestamps)
        .refused_as(Class::Syntax),
];

fn literal(draft: &mut Draft<Write>, text: &str) -> Option<()> {
    draft.fill(Filling::Text(text.to_owned()))
}

/// Binds a plain value whose last part is what `part` gives for that part's type.
fn with_last_part(draft: &mut Draft<Write>, part: fn(&Type) -> Option<Option<Value>>) -> Option<()> {
    let ty = draft.ty();
    let mut parts: Vec<_> = ty.children().map(|child| Some(plain(child))).collect();
    *parts.last_mut()? = part(ty.children().last()?)?;
    draft.bind(&wire::compose(&ty, parts.iter().map(Option::as_deref)))
}

fn with_ttl(draft: &mut Draft<Write>, seconds: u32) -> Option<()> {
    when(!draft.is_delete() && !draft.table.has_counters())?;
    draft.target().ttl = Some(Ttl(seconds));
    Some(())
}

/// A range may be empty, and a server then need not look at the timestamp.
fn with_a_row(draft: &mut Draft<Write>) -> Option<()> {
    when(!draft.table.has_counters() && draft.names_a_row())
}

fn with_timestamp(draft: &mut Draft<Write>, filling: Filling) -> Option<()> {
    with_a_row(draft)?;
    draft.date(SOME_TIME)?;
    draft.replace(Type::BIGINT, Value::bigint(SOME_TIME), filling)
}

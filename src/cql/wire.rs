//! The bytes of values in protocol v4. Readers accept any input, since servers send it.

use num_bigint::BigInt;

use super::{Native, Type, Value};

/// Takes `count` bytes off the front.
pub fn take<'a>(bytes: &mut &'a [u8], count: usize) -> Option<&'a [u8]> {
    let (head, rest) = bytes.split_at_checked(count)?;
    *bytes = rest;
    Some(head)
}

pub fn take_int(bytes: &mut &[u8]) -> Option<i32> {
    Some(i32::from_be_bytes(take(bytes, 4)?.try_into().ok()?))
}

pub fn take_short(bytes: &mut &[u8]) -> Option<usize> {
    Some(u16::from_be_bytes(take(bytes, 2)?.try_into().ok()?).into())
}

/// Takes a two-byte length and that many bytes.
pub fn take_string<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = take_short(bytes)?;
    take(bytes, length)
}

/// Takes a length and that many bytes. The inner `None` is null.
pub fn take_cell<'a>(bytes: &mut &'a [u8]) -> Option<Option<&'a [u8]>> {
    match usize::try_from(take_int(bytes)?) {
        Ok(length) => take(bytes, length).map(Some),
        Err(_) => Some(None),
    }
}

pub fn put_cell(out: &mut Vec<u8>, cell: Option<&[u8]>) {
    out.extend_from_slice(&cell.map_or(-1, |bytes| bytes.len() as i32).to_be_bytes());
    out.extend_from_slice(cell.unwrap_or_default());
}

/// A big-endian signed integer of up to eight bytes.
pub fn integer(bytes: &[u8]) -> i64 {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
    bytes.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte))
}

/// An integer as a value of this type, which keeps as many of its low bytes as it has room for.
pub fn wrapped(native: Native, number: &BigInt) -> Value {
    let bytes = number.to_signed_bytes_be();
    match native.width() {
        Some(width) => Value::new(&integer(&bytes).to_be_bytes()[8 - width.min(8)..]),
        None => Value::new(&bytes),
    }
}

/// A `float` or a `double`, by its width.
pub fn real(bytes: &[u8]) -> f64 {
    let bits = integer(bytes);
    if bytes.len() == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
}

/// A decimal's digits and scale: it stands for digits / 10^scale.
pub fn decimal(mut bytes: &[u8]) -> Option<(BigInt, i32)> {
    let scale = take_int(&mut bytes)?;
    (!bytes.is_empty()).then(|| (BigInt::from_signed_bytes_be(bytes), scale))
}

pub fn put_decimal(out: &mut Vec<u8>, digits: &BigInt, scale: i32) {
    out.extend_from_slice(&scale.to_be_bytes());
    out.extend_from_slice(&digits.to_signed_bytes_be());
}

/// A duration's months, days and nanoseconds.
pub fn duration(mut bytes: &[u8]) -> Option<[i64; 3]> {
    let mut next = || take_vint(&mut bytes).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
    let fields = [next()?, next()?, next()?];
    bytes.is_empty().then_some(fields)
}

pub fn put_duration(out: &mut Vec<u8>, fields: [i64; 3]) {
    fields.into_iter().for_each(|field| put_vint(out, (field << 1 ^ field >> 63) as u64));
}

/// The leading ones of the first byte count the bytes that follow.
fn take_vint(bytes: &mut &[u8]) -> Option<u64> {
    let first = take(bytes, 1)?[0];
    let extra = first.leading_ones();
    let high = u64::from(first) & (0xff >> extra);
    Some(take(bytes, extra as usize)?.iter().fold(high, |number, &byte| number << 8 | u64::from(byte)))
}

fn put_vint(out: &mut Vec<u8>, number: u64) {
    let bits = 64 - (number | 1).leading_zeros() as usize;
    let extra = ((bits - 1) / 7).min(8);
    let start = out.len();
    out.extend_from_slice(&u128::from(number).to_be_bytes()[15 - extra..]);
    out[start] |= (0xff00_u16 >> extra) as u8;
}

/// The size of a vector's element when it is stored without a length. Cassandra stores a length
/// with four types that would not need one.
pub fn packed_width(element: &Type) -> Option<usize> {
    match element {
        Type::Native(Native::Tinyint | Native::Smallint | Native::Date | Native::Time) => None,
        Type::Native(native) => native.width(),
        Type::Vector(inner, dimensions) => packed_width(inner)?.checked_mul(*dimensions),
        _ => None,
    }
}

/// The parts of a collection, tuple, UDT or vector, up to the first that is malformed.
pub fn parts<'a>(ty: &Type, mut bytes: &'a [u8]) -> impl Iterator<Item = Option<&'a [u8]>> + use<'a> {
    if ty.is_collection() {
        bytes = bytes.get(4..).unwrap_or_default();
    }
    let vector = if let Type::Vector(element, _) = ty { Some(packed_width(element)) } else { None };
    std::iter::from_fn(move || match vector {
        _ if bytes.is_empty() => None,
        None => take_cell(&mut bytes),
        Some(Some(width)) => take(&mut bytes, width.max(1)).map(Some),
        Some(None) => take_vint(&mut bytes).and_then(|length| take(&mut bytes, length as usize)).map(Some),
    })
}

/// A map's keys and values.
pub fn entries<'a>(ty: &Type, bytes: &'a [u8]) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
    let mut parts = parts(ty, bytes).flatten();
    std::iter::from_fn(move || Some((parts.next()?, parts.next()?)))
}

/// Whether this value, or any value inside it, passes `test`. A null inside it is tested too.
pub fn any_value(ty: &Type, cell: Option<&[u8]>, test: &impl Fn(&Type, Option<&[u8]>) -> bool) -> bool {
    if test(ty, cell) {
        return true;
    }
    let (Some(bytes), Some(_)) = (cell, ty.part(0)) else { return false };
    parts(ty, bytes).enumerate().any(|(at, part)| ty.part(at).is_some_and(|ty| any_value(ty, part, test)))
}

/// The inverse of [`parts`].
pub fn put_parts<'a>(out: &mut Vec<u8>, ty: &Type, parts: impl IntoIterator<Item = Option<&'a [u8]>>) {
    let start = out.len();
    if ty.is_collection() {
        out.extend_from_slice(&[0; 4]);
    }
    let mut count = 0_i32;
    for part in parts {
        count += 1;
        let Type::Vector(element, _) = ty else {
            put_cell(out, part);
            continue;
        };
        let part = part.unwrap_or_default();
        if packed_width(element).is_none() {
            put_vint(out, part.len() as u64);
        }
        out.extend_from_slice(part);
    }
    if ty.is_collection() {
        let size = if matches!(ty, Type::Map(..)) { count / 2 } else { count };
        out[start..start + 4].copy_from_slice(&size.to_be_bytes());
    }
}

pub fn compose<'a>(ty: &Type, parts: impl IntoIterator<Item = Option<&'a [u8]>>) -> Value {
    let mut out = Vec::with_capacity(128);
    put_parts(&mut out, ty, parts);
    Value::new(&out)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::seeded;
    use proptest::prelude::*;

    #[test]
    fn a_duration_has_the_bytes_that_the_protocol_gives() {
        let mut out = Vec::new();
        put_duration(&mut out, [1, -1, 128_000]);
        assert_eq!(out, [0x02, 0x01, 0xc3, 0xe8, 0x00]);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn durations_round_trip(fields: [i64; 3], shift in 0..64) {
            let fields = fields.map(|field| field >> shift);
            let mut out = Vec::new();
            put_duration(&mut out, fields);
            prop_assert_eq!(duration(&out), Some(fields));
        }

        #[test]
        fn parts_round_trip(elements: Vec<Vec<u8>>) {
            let blob = || Box::new(Type::Native(Native::Blob));
            for ty in [Type::List(blob()), Type::Vector(blob(), elements.len())] {
                let value = compose(&ty, elements.iter().map(|element| Some(&element[..])));
                prop_assert!(parts(&ty, &value).flatten().eq(elements.iter().map(Vec::as_slice)));
            }
        }
    }
}

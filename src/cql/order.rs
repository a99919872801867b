//! CQL's order of values, which is seldom Rust's.

use std::cmp::Ordering;

use num_bigint::BigInt;

use super::{Native, Type, wire};

impl Type {
    pub fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        match self {
            _ if a.is_empty() || b.is_empty() => a.len().cmp(&b.len()),
            Type::Native(native) => compare_native(*native, a, b),
            _ => self.compare_parts(a, b),
        }
    }

    /// Part by part. A null part, like one that is missing, comes first.
    fn compare_parts(&self, a: &[u8], b: &[u8]) -> Ordering {
        let (mut a, mut b) = (wire::parts(self, a), wire::parts(self, b));
        let mut position = 0;
        while let Some(ty) = self.part(position) {
            let order = match (a.next(), b.next()) {
                (None, None) => break,
                (Some(Some(a)), Some(Some(b))) => ty.compare(a, b),
                (a, b) => a.flatten().is_some().cmp(&b.flatten().is_some()),
            };
            if order.is_ne() {
                return order;
            }
            position += 1;
        }
        Ordering::Equal
    }
}

fn compare_native(native: Native, a: &[u8], b: &[u8]) -> Ordering {
    use Native::*;
    match native {
        Ascii | Blob | Boolean | Date | Duration | Inet | Text | Time => a.cmp(b),
        Bigint | Counter | Int | Smallint | Timestamp | Tinyint => wire::integer(a).cmp(&wire::integer(b)),
        Varint => BigInt::from_signed_bytes_be(a).cmp(&BigInt::from_signed_bytes_be(b)),
        Decimal => compare_decimals(a, b).unwrap_or_else(|| a.cmp(b)),
        Float | Double => float_rank(a).cmp(&float_rank(b)),
        Uuid | Timeuuid => uuid_rank(native, a).cmp(&uuid_rank(native, b)),
    }
}

/// -0.0 comes before 0.0, and every NaN after infinity.
fn float_rank(bytes: &[u8]) -> (bool, i64) {
    let bits = wire::integer(bytes);
    let is_nan = match bytes.len() {
        4 => f32::from_bits(bits as u32).is_nan(),
        _ => f64::from_bits(bits as u64).is_nan(),
    };
    if is_nan {
        (true, 0)
    } else if bits < 0 {
        (false, bits ^ i64::MAX)
    } else {
        (false, bits)
    }
}

/// By version, then by time for version 1. A timeuuid's last eight bytes count as signed.
fn uuid_rank(native: Native, bytes: &[u8]) -> (u64, u64, u64) {
    let bits = u128::from_be_bytes(bytes.try_into().unwrap_or_default());
    let (high, low) = ((bits >> 64) as u64, bits as u64);
    let version = high >> 12 & 0xf;
    let time = (high & 0xfff) << 48 | (high >> 16 & 0xffff) << 32 | high >> 32;
    let signs = if native == Native::Timeuuid { 0x8080_8080_8080_8080 } else { 0 };
    (version, if version == 1 { time } else { high }, low ^ signs)
}

fn compare_decimals(a: &[u8], b: &[u8]) -> Option<Ordering> {
    let ((a, a_scale), (b, b_scale)) = (wire::decimal(a)?, wire::decimal(b)?);
    // A shift past the other number's size cannot change the outcome, and could exhaust memory.
    let widest = a.bits().max(b.bits()) as i64;
    let shifted = |digits: BigInt, by: i64| digits * BigInt::from(10).pow(by.clamp(0, widest) as u32);
    let gap = i64::from(b_scale) - i64::from(a_scale);
    Some(shifted(a, gap).cmp(&shifted(b, -gap)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::seeded;
    use proptest::prelude::*;

    fn assert_ascending(ty: Type, values: &[Vec<u8>]) {
        for (i, a) in values.iter().enumerate() {
            for (j, b) in values.iter().enumerate() {
                assert_eq!(ty.compare(a, b), i.cmp(&j), "{ty}: {a:02x?} against {b:02x?}");
            }
        }
    }

    #[test]
    fn floats_put_negative_zero_first_and_nan_last() {
        let values = [f32::NEG_INFINITY, -2.0, -1.0, -0.0, 0.0, 1.0, f32::INFINITY, f32::NAN];
        assert_ascending(Type::Native(Native::Float), &values.map(|value| value.to_be_bytes().to_vec()));
    }

    #[test]
    fn decimals_go_by_value() {
        let values = [(-1, i32::MIN), (-15, 1), (0, 0), (1, i32::MAX), (99, 2), (1, 0), (1, -1)];
        let encode = |(digits, scale): (i32, i32)| {
            let mut out = Vec::new();
            wire::put_decimal(&mut out, &digits.into(), scale);
            out
        };
        assert_ascending(Type::Native(Native::Decimal), &values.map(encode));
    }

    #[test]
    fn uuids_go_by_version_then_time() {
        let early = "ffffffff000010008000000000000000";
        let late = "00000000000110008000000000000000";
        let random = "00000000000040008000000000000000";
        assert_ascending(
            Type::Native(Native::Uuid),
            &[early, late, random].map(|id| hex::decode(id).unwrap()),
        );
    }

    #[test]
    fn a_null_field_comes_first() {
        let ty = Type::Tuple(vec![Type::INT, Type::INT]);
        let low = i32::MIN.to_be_bytes();
        let values = [[None, Some(&low[..])], [Some(&low[..]), None], [Some(&low[..]), Some(&low[..])]];
        assert_ascending(ty.clone(), &values.map(|parts| wire::compose(&ty, parts).to_vec()));
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn numbers_agree_with_arithmetic(a: i64, b: i64, x: f64, y: f64) {
            let varint = |number| BigInt::from(number).to_signed_bytes_be();
            prop_assert_eq!(Type::BIGINT.compare(&a.to_be_bytes(), &b.to_be_bytes()), a.cmp(&b));
            prop_assert_eq!(compare_native(Native::Varint, &varint(a), &varint(b)), a.cmp(&b));
            prop_assert_eq!(compare_native(Native::Double, &x.to_be_bytes(), &y.to_be_bytes()), x.total_cmp(&y));
        }
    }
}

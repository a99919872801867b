//! `CHECK` constraints: what each admits, and the values at its edges.

use num_bigint::BigInt;
use serde::{Deserialize, Serialize};

use super::{Native, Operator, Type, Value, wire};

/// A longer value might not fit an index or a key.
const LONGEST_EDGE: u32 = 1000;
const DAY_NANOS: i64 = 86_400_000_000_000;

/// Every constraint refuses a null that is written. Only `NOT NULL` refuses to have the column left out or deleted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Constraint {
    NotNull,
    Json,
    Compare(Operator, Value),
    /// Of text, in UTF-16 code units.
    Length(Operator, u32),
    OctetLength(Operator, u32),
}

impl Constraint {
    /// Whether a column of this type can have it.
    pub fn fits(&self, ty: &Type) -> bool {
        use Native::*;
        match (self, ty.native()) {
            (_, Some(Counter)) => false,
            (Constraint::NotNull, _) => !matches!(ty, Type::Tuple(_) | Type::Udt(_)),
            (_, None) => false,
            (Constraint::Json, Some(native)) => native.is_string(),
            (Constraint::Compare(_, bound), Some(native)) => {
                (native.is_number() || matches!(native, Date | Time | Timestamp))
                    && super::plain_text(native, bound).is_some()
            }
            (Constraint::Length(..) | Constraint::OctetLength(..), Some(native)) => {
                native.is_string() || native == Blob
            }
        }
    }

    pub fn operator(&self) -> Option<Operator> {
        match *self {
            Constraint::NotNull | Constraint::Json => None,
            Constraint::Compare(operator, _)
            | Constraint::Length(operator, _)
            | Constraint::OctetLength(operator, _) => Some(operator),
        }
    }

    pub(super) fn admits(&self, ty: &Type, value: &[u8]) -> bool {
        match self {
            Constraint::NotNull => true,
            Constraint::Json => serde_json::from_slice::<serde_json::Value>(value).is_ok(),
            Constraint::Compare(operator, bound) => operator.accepts(ty.compare(value, bound)),
            Constraint::Length(operator, bound) if ty.is(Native::Text) => operator
                .accepts(String::from_utf8_lossy(value).encode_utf16().count().cmp(&(*bound as usize))),
            Constraint::Length(operator, bound) | Constraint::OctetLength(operator, bound) => {
                operator.accepts(value.len().cmp(&(*bound as usize)))
            }
        }
    }

    pub(super) fn edges(&self, native: Native) -> Vec<Value> {
        match *self {
            Constraint::NotNull => Vec::new(),
            Constraint::Json => (1..=4).flat_map(|length| strings(native, length)).collect(),
            Constraint::Compare(_, ref bound) => {
                (-2..=2).filter_map(|steps| neighbour(native, bound, steps)).collect()
            }
            Constraint::Length(_, bound) | Constraint::OctetLength(_, bound) => {
                let lengths = (bound.saturating_sub(2)..=bound.saturating_add(2)).chain([1]);
                lengths
                    .filter(|&length| length <= LONGEST_EDGE)
                    .flat_map(|length| strings(native, length))
                    .collect()
            }
        }
    }
}

/// Strings of this many characters: one that is no JSON, one that is, and one with more bytes than characters.
fn strings(native: Native, length: u32) -> Vec<Value> {
    let length = length as usize;
    let mut strings = vec!["a".repeat(length)];
    strings.extend(length.checked_sub(2).map(|inner| format!("\"{}\"", "a".repeat(inner))));
    strings.extend((length == 1).then(|| "7".to_owned()));
    strings.extend((native == Native::Text).then(|| "é".repeat(length)));
    strings.iter().map(|string| Value::new(string.as_bytes())).collect()
}

/// The value that lies so many of the type's smallest steps from a bound.
fn neighbour(native: Native, bound: &[u8], steps: i64) -> Option<Value> {
    let count = 0..steps.abs();
    Some(match native {
        Native::Float => {
            let step = |number: f32, _| if steps < 0 { number.next_down() } else { number.next_up() };
            Value::new(&count.fold(f32::from_be_bytes(bound.try_into().ok()?), step).to_be_bytes())
        }
        Native::Double => {
            let step = |number: f64, _| if steps < 0 { number.next_down() } else { number.next_up() };
            Value::new(&count.fold(f64::from_be_bytes(bound.try_into().ok()?), step).to_be_bytes())
        }
        Native::Decimal => {
            let ((digits, scale), mut bytes) = (wire::decimal(bound)?, Vec::new());
            wire::put_decimal(&mut bytes, &(digits + steps), scale);
            Value::new(&bytes)
        }
        Native::Time => Value::bigint(
            wire::integer(bound).checked_add(steps).filter(|time| (0..DAY_NANOS).contains(time))?,
        ),
        _ => wire::wrapped(native, &(BigInt::from_signed_bytes_be(bound) + steps)),
    })
}

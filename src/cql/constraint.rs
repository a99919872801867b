//! `CHECK` constraints: what each admits, and the values at its edges.

use std::fmt;

use num_bigint::BigInt;
use serde::{Deserialize, Serialize};

use super::{Column, Literal, Name, Native, Operator, Type, Value, odd, wire};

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

    fn admits(&self, ty: &Type, value: &[u8]) -> bool {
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

    fn edges(&self, native: Native) -> Vec<Value> {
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

impl Column {
    /// Whether its constraints let this value be written.
    pub fn admits(&self, value: &[u8]) -> bool {
        self.constraints.iter().all(|own| !odd::is_empty(&self.ty, value) && own.admits(&self.ty, value))
    }

    /// Whether every `INSERT` and `UPDATE` must give it a value.
    pub fn is_required(&self) -> bool {
        self.constraints.contains(&Constraint::NotNull)
    }

    fn edges(&self) -> impl Iterator<Item = Value> {
        let native = self.ty.native();
        self.constraints
            .iter()
            .flat_map(move |own| native.map(|native| own.edges(native)).unwrap_or_default())
    }

    /// Values that only just meet its constraints. None is empty, so each can be a key.
    pub fn admitted_edges(&self) -> Vec<Value> {
        self.edges().filter(|value| !value.is_empty() && self.admits(value)).collect()
    }

    /// Values that only just break one.
    pub fn refused_edges(&self) -> Vec<Value> {
        self.edges().filter(|value| !self.admits(value)).collect()
    }

    /// What follows the type in its definition, if it has constraints.
    pub fn check_clause(&self) -> Option<String> {
        let each: Vec<_> = self.constraints.iter().map(|own| Shown(self, own).to_string()).collect();
        (!each.is_empty()).then(|| format!("CHECK {}", each.join(" AND ")))
    }
}

struct Shown<'a>(&'a Column, &'a Constraint);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shown(column, constraint) = self;
        match constraint {
            Constraint::NotNull => f.write_str("NOT NULL"),
            Constraint::Json => f.write_str("JSON"),
            Constraint::Compare(operator, bound) => {
                write!(f, "{} {operator} {}", Name(&column.name), Literal(&column.ty, Some(bound)))
            }
            Constraint::Length(operator, bound) => write!(f, "LENGTH() {operator} {bound}"),
            Constraint::OctetLength(operator, bound) => write!(f, "OCTET_LENGTH() {operator} {bound}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::Role;

    fn column(native: Native, constraints: Vec<Constraint>) -> Column {
        Column { constraints, ..Column::new("v", Type::Native(native), Role::Regular) }
    }

    #[test]
    fn the_edges_of_a_range_lie_on_both_of_its_sides() {
        let bound = |operator, number| Constraint::Compare(operator, Value::int(number));
        let column = column(Native::Int, vec![bound(Operator::Gt, 0), bound(Operator::Le, 1)]);
        assert_eq!(column.admitted_edges(), [1, 1].map(Value::int));
        assert_eq!(column.refused_edges(), [-2, -1, 0, 2, -1, 0, 2, 3].map(Value::int));
        assert_eq!(column.check_clause().unwrap(), "CHECK v > 0 AND v <= 1");
    }

    #[test]
    fn length_counts_code_units_and_octet_length_bytes() {
        let admitted = |constraint| {
            let column = column(Native::Text, vec![constraint]);
            ["ab", "éé", "🦫", "a🦫"].map(|text| column.admits(text.as_bytes()))
        };
        assert_eq!(admitted(Constraint::Length(Operator::Eq, 2)), [true, true, true, false]);
        assert_eq!(admitted(Constraint::OctetLength(Operator::Eq, 2)), [true, false, false, false]);
    }

    #[test]
    fn a_number_of_no_bytes_meets_no_constraint_and_an_empty_string_is_not_null() {
        let admits_nothing = |native| column(native, vec![Constraint::NotNull]).admits(&[]);
        assert_eq!([Native::Int, Native::Text].map(admits_nothing), [false, true]);
    }
}

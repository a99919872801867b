//! Values as JSON: what `INSERT JSON` sends, and what `SELECT JSON` may answer.

use std::net::IpAddr;

use chrono::{DateTime, Datelike};
use num_bigint::BigInt;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Number, Value as Json};

use super::literal::{calendar_date, plain_text};
use super::{Native, Type, wire};

/// The key for a column or field. One that keeps its case stands in quotes, and any inside it are not doubled.
pub fn key(name: &str) -> String {
    let plain = name.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_');
    if plain { name.to_owned() } else { format!("\"{name}\"") }
}

/// Whether `key` names this column or field: as it is if that is all lower case, or in quotes.
pub fn is_key_of(key: &str, name: &str) -> bool {
    match key.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) if inner == name || inner == name.replace('"', "\"\"") => true,
        _ => key == name && !name.contains(char::is_uppercase),
    }
}

/// How `INSERT JSON` spells numbers. CQL takes a JSON number or a string for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Numbers {
    /// Bare, but for decimals, and timestamps that would fit an `int`.
    #[default]
    Usual,
    /// Bare, but for decimals.
    Bare,
    Quoted,
}

impl Numbers {
    pub fn is_usual(&self) -> bool {
        *self == Numbers::Usual
    }
}

pub fn encode(ty: &Type, cell: Option<&[u8]>, numbers: Numbers) -> Json {
    let Some(bytes) = cell else { return Json::Null };
    match ty {
        Type::Native(native) => encode_native(*native, bytes, numbers),
        Type::Map(key_type, value_type) => {
            let mut members = Map::new();
            for (key, value) in wire::entries(ty, bytes) {
                let key = match encode(key_type, Some(key), numbers) {
                    Json::String(text) => text,
                    other => other.to_string(),
                };
                members.insert(key, encode(value_type, Some(value), numbers));
            }
            Json::Object(members)
        }
        Type::Udt(udt) => {
            let fields = udt.fields.iter().zip(wire::parts(ty, bytes));
            Json::Object(
                fields.map(|(field, part)| (key(&field.name), encode(&field.ty, part, numbers))).collect(),
            )
        }
        _ => wire::parts(ty, bytes)
            .enumerate()
            .filter_map(|(at, part)| Some(encode(ty.part(at)?, part, numbers)))
            .collect(),
    }
}

fn encode_native(native: Native, bytes: &[u8], numbers: Numbers) -> Json {
    use Native::*;
    let text = plain_text(native, bytes).unwrap_or_default();
    // Servers read JSON numbers as doubles, so whatever that would change goes as a string.
    let is_number = match native {
        Boolean => return Json::Bool(text == "true"),
        _ if numbers == Numbers::Quoted => false,
        Bigint | Counter | Int | Smallint | Tinyint | Varint | Double => true,
        Timestamp => numbers == Numbers::Bare || text.parse::<i32>().is_err(),
        Float => text.parse::<f64>().is_ok_and(|wide| (wide as f32).to_be_bytes() == bytes),
        _ => false,
    };
    match text.parse::<Number>() {
        Ok(number) if is_number => Json::Number(number),
        _ => Json::String(text),
    }
}

/// Whether `SELECT JSON` gives values of this type as strings. The others are numbers or booleans.
pub fn is_shown_as_string(native: Native) -> bool {
    use Native::*;
    !matches!(
        native,
        Boolean | Bigint | Counter | Decimal | Double | Float | Int | Smallint | Tinyint | Varint
    )
}

/// Whether `json` is a right way for a server to show this cell.
pub fn shows(ty: &Type, cell: Option<&[u8]>, json: &Json) -> bool {
    let Some(bytes) = cell else { return json.is_null() };
    match (ty, json) {
        (Type::Native(native), Json::String(text)) => {
            is_shown_as_string(*native) && shows_native(*native, bytes, text)
        }
        (Type::Native(native), _) => {
            !is_shown_as_string(*native) && shows_native(*native, bytes, &json.to_string())
        }
        (Type::Map(key_type, value_type), Json::Object(members)) => {
            let shows_key = |key, text: &String| match &**key_type {
                Type::Native(native) => shows_native(*native, key, text),
                _ => serde_json::from_str(text).is_ok_and(|json| shows(key_type, Some(key), &json)),
            };
            let shows_entry =
                |((key, value), (text, json))| shows_key(key, text) && shows(value_type, Some(value), json);
            wire::entries(ty, bytes).count() == members.len()
                && wire::entries(ty, bytes).zip(members).all(shows_entry)
        }
        (Type::Udt(udt), Json::Object(members)) => {
            let mut parts = wire::parts(ty, bytes);
            udt.fields.len() == members.len()
                && udt.fields.iter().zip(members).all(|(field, (key, json))| {
                    is_key_of(key, &field.name) && shows(&field.ty, parts.next().flatten(), json)
                })
        }
        (Type::List(_) | Type::Set(_) | Type::Tuple(_) | Type::Vector(..), Json::Array(items)) => {
            let shows_item = |(at, (part, json))| ty.part(at).is_some_and(|ty| shows(ty, part, json));
            wire::parts(ty, bytes).count() == items.len()
                && wire::parts(ty, bytes).zip(items).enumerate().all(shows_item)
        }
        _ => false,
    }
}

/// Whether `text` is a right way to spell this value, without its quotes.
pub fn shows_native(native: Native, bytes: &[u8], text: &str) -> bool {
    use Native::*;
    let Some(own) = plain_text(native, bytes) else { return false };
    match native {
        Float | Double if own == "NaN" || own.ends_with("Infinity") => text == "null" || text == own,
        Float => text.parse::<f32>().is_ok_and(|number| number.to_be_bytes() == bytes),
        Double => text.parse::<f64>().is_ok_and(|number| number.to_be_bytes() == bytes),
        Decimal => parse_decimal(text) == wire::decimal(bytes),
        Duration => parse_duration(text) == wire::duration(bytes),
        Inet => text.parse::<IpAddr>().ok() == own.parse().ok(),
        Date => calendar_date(bytes).is_none() || text == own,
        Timestamp => match DateTime::from_timestamp_millis(wire::integer(bytes)) {
            Some(time) if (1..=9999).contains(&time.year()) => {
                text.replace('T', " ") == time.format("%Y-%m-%d %H:%M:%S%.3fZ").to_string()
            }
            _ => true,
        },
        _ => text == own,
    }
}

pub fn parse_decimal(text: &str) -> Option<(BigInt, i32)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let scale = (fraction.len() as i64).checked_sub(exponent.parse().ok()?)?;
    Some((format!("{whole}{fraction}").parse().ok()?, scale.try_into().ok()?))
}

fn parse_duration(text: &str) -> Option<[i64; 3]> {
    let (sign, mut rest) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let mut fields = [0_i64; 3];
    while !rest.is_empty() {
        let (count, tail) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
        let (unit, tail) = tail.split_at(tail.find(|c: char| c.is_ascii_digit()).unwrap_or(tail.len()));
        let (field, factor) = match unit {
            "y" => (0, 12),
            "mo" => (0, 1),
            "d" => (1, 1),
            "h" => (2, 3_600_000_000_000),
            "m" => (2, 60_000_000_000),
            "s" => (2, 1_000_000_000),
            "ms" => (2, 1_000_000),
            "us" => (2, 1_000),
            "ns" => (2, 1),
            _ => return None,
        };
        fields[field] = fields[field].checked_add(count.parse::<i64>().ok()?.checked_mul(factor * sign)?)?;
        rest = tail;
    }
    Some(fields)
}

/// Whether two servers' answers mean the same, apart from spacing and how numbers are spelt.
pub fn same(a: &Json, b: &Json) -> bool {
    match (a, b) {
        (Json::Number(a), Json::Number(b)) => {
            let value = |number: &Number| {
                let (digits, scale) = parse_decimal(number.as_str())?;
                let mut bytes = Vec::new();
                wire::put_decimal(&mut bytes, &digits, scale);
                Some(bytes)
            };
            value(a).zip(value(b)).is_some_and(|(a, b)| Type::Native(Native::Decimal).compare(&a, &b).is_eq())
        }
        (Json::Array(a), Json::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b)),
        (Json::Object(a), Json::Object(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.0 == b.0 && same(a.1, b.1))
        }
        _ => a == b,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown_by(native: Native, bytes: &[u8], json: &str) -> bool {
        shows(&Type::Native(native), Some(bytes), &serde_json::from_str(json).unwrap())
    }

    #[test]
    fn accepts_the_servers_spelling_and_no_other_value() {
        assert!(shown_by(Native::Timestamp, &(-1_i64).to_be_bytes(), "\"1969-12-31 23:59:59.999Z\""));
        assert!(!shown_by(Native::Timestamp, &0_i64.to_be_bytes(), "\"1969-12-31 23:59:59.999Z\""));
        assert!(shown_by(Native::Duration, &[28, 2, 0], "\"1y2mo1d\""));
        assert!(shown_by(Native::Decimal, &[0, 0, 0, 2, 110], "1.10"));
        assert!(!shown_by(Native::Decimal, &[0, 0, 0, 2, 110], "1.1"));
        assert!(!shown_by(Native::Double, &(-0.0_f64).to_be_bytes(), "0.0"));
        assert!(!shown_by(Native::Text, b"null", "null"));
    }

    #[test]
    fn a_number_is_no_string_and_a_key_keeps_its_case_in_quotes() {
        assert!(shown_by(Native::Int, &[0, 0, 0, 7], "7") && !shown_by(Native::Int, &[0, 0, 0, 7], "\"7\""));
        assert!(!shown_by(Native::Boolean, &[1], "\"true\""));
        assert!(is_key_of("a b", "a b") && is_key_of("\"Ab\"", "Ab"));
        assert!(!is_key_of("Ab", "Ab") && !is_key_of("ab", "Ab") && !is_key_of("v2", "v"));
    }

    #[test]
    fn two_servers_may_spell_a_number_differently() {
        let parse = |text| serde_json::from_str(text).unwrap();
        assert!(same(&parse("{\"a\": [1.0E2]}"), &parse("{\"a\":[100]}")));
        assert!(!same(&parse("9007199254740993"), &parse("9007199254740992")));
    }
}

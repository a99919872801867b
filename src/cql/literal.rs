//! Values as CQL text that the server reads back to the same bytes.

use std::fmt;
use std::net::IpAddr;

use chrono::{Datelike, NaiveDate};

use super::{Name, Native, Type, odd, wire};

/// A cell as a CQL literal on one line. Bytes that are no value of the type show as a blob.
pub struct Literal<'a>(pub &'a Type, pub Option<&'a [u8]>);

pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

impl fmt::Display for Literal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Literal(ty, Some(bytes)) = *self else { return f.write_str("null") };
        if let Type::Native(native) = ty {
            return write_native(f, *native, bytes);
        }
        let (open, close) = ty.brackets();
        f.write_str(open)?;
        // One value in brackets would not be taken for a longer tuple.
        let fields = if let Type::Tuple(fields) = ty { fields.len() } else { 0 };
        let padding =
            std::iter::repeat_n(None, fields.saturating_sub(wire::parts(ty, bytes).take(fields).count()));
        for (position, part) in wire::parts(ty, bytes).chain(padding).enumerate() {
            let Some(part_type) = ty.part(position) else { break };
            f.write_str(ty.separator(position))?;
            if let Type::Udt(udt) = ty {
                write!(f, "{}: ", Name(&udt.fields[position].name))?;
            }
            Literal(part_type, part).fmt(f)?;
        }
        f.write_str(close)
    }
}

fn write_native(f: &mut fmt::Formatter<'_>, native: Native, bytes: &[u8]) -> fmt::Result {
    use Native::*;
    match plain_text(native, bytes).filter(|text| !text.contains(char::is_control)) {
        Some(text) if matches!(native, Ascii | Text | Date | Time | Inet) => f.write_str(&quoted(&text)),
        Some(text) => f.write_str(&text),
        None => write!(f, "blobas{native}(0x{})", hex::encode(bytes)),
    }
}

/// A native value as the server parses it from a string, without quotes.
pub fn plain_text(native: Native, bytes: &[u8]) -> Option<String> {
    use Native::*;
    if native.width().is_some_and(|width| width != bytes.len()) {
        return None;
    }
    let number = wire::integer(&bytes[..bytes.len().min(8)]);
    Some(match native {
        Ascii | Text => str::from_utf8(bytes).ok()?.to_owned(),
        Blob => format!("0x{}", hex::encode(bytes)),
        Boolean => (number != 0).to_string(),
        Bigint | Counter | Int | Smallint | Timestamp | Tinyint => number.to_string(),
        Varint if bytes.is_empty() => return None,
        Varint => num_bigint::BigInt::from_signed_bytes_be(bytes).to_string(),
        Decimal => decimal(bytes)?,
        Float => format!("{:?}", f32::from_bits(number as u32)).replace("inf", "Infinity"),
        Double => format!("{:?}", f64::from_bits(number as u64)).replace("inf", "Infinity"),
        Date => calendar_date(bytes).map_or_else(|| (number as u32).to_string(), |date| date.to_string()),
        Time => {
            let (seconds, nanos) = (number / 1_000_000_000, number % 1_000_000_000);
            format!("{:02}:{:02}:{:02}.{nanos:09}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        Duration => {
            let fields = wire::duration(bytes)?;
            let [months, days, nanos] = fields.map(i64::unsigned_abs);
            format!(
                "{}{months}mo{days}d{nanos}ns",
                if fields.iter().any(|&field| field < 0) { "-" } else { "" }
            )
        }
        Inet if odd::is_mapped_address(&Type::Native(Inet), bytes) => return None,
        Inet => match <[u8; 4]>::try_from(bytes) {
            Ok(octets) => IpAddr::from(octets).to_string(),
            Err(_) => IpAddr::from(<[u8; 16]>::try_from(bytes).ok()?).to_string(),
        },
        Uuid | Timeuuid => {
            [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex::encode(&bytes[group])).join("-")
        }
    })
}

/// The day that a `date` names, when its year has the four digits that CQL's calendar form takes.
pub(super) fn calendar_date(bytes: &[u8]) -> Option<NaiveDate> {
    let days = wire::integer(bytes) as i32 ^ i32::MIN;
    NaiveDate::from_epoch_days(days).filter(|date| (1..=9999).contains(&date.year()))
}

fn decimal(bytes: &[u8]) -> Option<String> {
    let (digits, scale) = wire::decimal(bytes)?;
    let mut text = digits.to_string();
    match scale {
        0 => {}
        1.. if (scale as usize) < text.trim_start_matches('-').len() => {
            text.insert(text.len() - scale as usize, '.')
        }
        _ => text += &format!("E{}", -i64::from(scale)),
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::seeded;
    use proptest::prelude::*;
    use strum::VariantArray;

    #[test]
    fn writes_the_awkward_values() {
        let shown = |native, bytes: &[u8]| Literal(&Type::Native(native), Some(bytes)).to_string();
        assert_eq!(shown(Native::Text, b"it's"), "'it''s'");
        assert_eq!(shown(Native::Text, b"a\n"), "blobastext(0x610a)");
        assert_eq!(shown(Native::Double, &f64::NEG_INFINITY.to_be_bytes()), "-Infinity");
        assert_eq!(shown(Native::Decimal, &[0, 0, 0, 2, 110]), "1.10");
        assert_eq!(shown(Native::Decimal, &[0, 0, 0, 3, 0xff]), "-1E-3");
        assert_eq!(shown(Native::Date, &[0x7f, 0xff, 0xff, 0xff]), "'1969-12-31'");
        assert_eq!(shown(Native::Date, &[0; 4]), "'0'");
        assert_eq!(shown(Native::Int, &[1]), "blobasint(0x01)");
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn any_bytes_show_on_one_line(bytes in prop::collection::vec(any::<u8>(), 0..20)) {
            for &native in Native::VARIANTS {
                let ty = Type::Native(native);
                for ty in [Type::List(ty.clone().into()), Type::Vector(ty.clone().into(), 2), ty] {
                    prop_assert!(!Literal(&ty, Some(&bytes)).to_string().contains('\n'));
                }
            }
        }
    }
}

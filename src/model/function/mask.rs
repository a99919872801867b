//! The masking functions.

use sha2::{Digest, Sha256};

use super::outcome::Undefined;
use super::time;
use crate::cql::{Native, Type, Value, wire};

pub fn hash(bytes: &[u8]) -> Value {
    Value::new(&Sha256::digest(bytes))
}

/// Stars for a string, and otherwise the type's zero.
pub fn default(ty: &Type) -> Value {
    use Native::*;
    let size = match ty {
        Type::Native(Ascii | Text) => return Value::new(b"****"),
        Type::Native(Date) => return Value::int(i32::MIN),
        Type::Native(Timeuuid) => {
            return time::timeuuid(&[0; 8], 0, [0x80; 8]).expect("1970 is in the calendar");
        }
        Type::Native(Varint) => return Value::new(&[0]),
        Type::Native(Duration) => return Value::new(&[0; 3]),
        Type::Native(Inet) => return Value::new(&[0; 4]),
        Type::Native(Decimal) => return Value::new(&[0; 5]),
        Type::Native(native) => return Value::new(&[0; 16][..native.width().unwrap_or(0)]),
        Type::List(_) | Type::Set(_) | Type::Map(..) => 0,
        Type::Vector(_, size) => *size,
        Type::Tuple(_) | Type::Udt(_) => ty.children().count(),
    };
    let parts: Vec<_> = (0..size).filter_map(|at| ty.part(at)).map(default).collect();
    wire::compose(ty, parts.iter().map(|part| Some(&**part)))
}

/// Hides the middle of a string, or so many characters at its two ends.
pub fn partly(hides_the_middle: bool, arguments: &[&[u8]]) -> Result<Value, Undefined> {
    let [text, first, last] = *arguments else { return Err(Undefined) };
    let text = str::from_utf8(text).or(Err(Undefined))?;
    // CQL does not say whether a character of four bytes counts as one or two.
    if text.chars().any(|character| character.len_utf16() > 1) {
        return Err(Undefined);
    }
    let middle = wire::integer(first)..text.chars().count() as i64 - wire::integer(last);
    let shown = |(at, character)| if middle.contains(&at) == hides_the_middle { '*' } else { character };
    Ok(Value::new((0..).zip(text.chars()).map(shown).collect::<String>().as_bytes()))
}

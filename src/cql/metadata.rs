//! The names and types that a server gives the columns of a result.

use strum::VariantArray;

use super::wire::{take_short, take_string};
use super::{Field, Native, Type, Udt};

/// Kept as the protocol sends them, since nearly all are looked at once and found right.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    bytes: Vec<u8>,
    width: usize,
    has_one_table: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct ResultColumn<'a> {
    name: &'a [u8],
    ty: &'a [u8],
}

const DEEPEST_TYPE: usize = 32;

mod id {
    pub const CUSTOM: usize = 0x00;
    pub const LIST: usize = 0x20;
    pub const MAP: usize = 0x21;
    pub const SET: usize = 0x22;
    pub const UDT: usize = 0x30;
    pub const TUPLE: usize = 0x31;
}

impl Metadata {
    /// Takes the descriptions of `width` columns off the front. `None` if they are cut short.
    pub fn take(body: &mut &[u8], width: usize, has_one_table: bool) -> Option<Self> {
        let start = *body;
        for column in 0..width {
            take_column(body, column == 0 || !has_one_table)?;
        }
        Some(Metadata { bytes: start[..start.len() - body.len()].to_vec(), width, has_one_table })
    }

    pub fn columns(&self) -> impl Iterator<Item = ResultColumn<'_>> {
        let mut rest = &self.bytes[..];
        (0..self.width).map_while(move |column| take_column(&mut rest, column == 0 || !self.has_one_table))
    }

    pub fn width(&self) -> usize {
        self.width
    }
}

impl<'a> ResultColumn<'a> {
    pub fn name(self) -> &'a str {
        str::from_utf8(self.name).unwrap_or("\u{fffd}")
    }

    pub fn has_type(mut self, ty: &Type) -> bool {
        take_type_if(&mut self.ty, ty).is_some()
    }

    /// Whether it has a custom type whose Java class ends so.
    pub fn has_class(mut self, end: &str) -> bool {
        take_short(&mut self.ty) == Some(id::CUSTOM) && self.ty.ends_with(end.as_bytes())
    }

    /// Good enough to show its values. A type that castor does not know is a blob.
    pub fn to_type(mut self) -> Type {
        take_type(&mut self.ty, DEEPEST_TYPE).unwrap_or(Type::Native(Native::Blob))
    }

    /// The protocol's bytes for its type.
    pub fn type_in_hex(self) -> String {
        hex::encode(self.ty)
    }
}

fn take_column<'a>(body: &mut &'a [u8], has_table: bool) -> Option<ResultColumn<'a>> {
    if has_table {
        take_string(body)?;
        take_string(body)?;
    }
    let name = take_string(body)?;
    let start = *body;
    skip_type(body)?;
    Some(ResultColumn { name, ty: &start[..start.len() - body.len()] })
}

/// It does not recurse, so no depth that a server sends can exhaust the stack.
fn skip_type(body: &mut &[u8]) -> Option<()> {
    // Most types are native, and need no list of parts.
    if let [0, id, rest @ ..] = *body
        && (id::CUSTOM + 1..id::LIST).contains(&usize::from(*id))
    {
        *body = rest;
        return Some(());
    }
    // Each entry is a type still to come, and whether a field's name stands before it.
    let mut pending = smallvec::SmallVec::<[bool; 16]>::from_elem(false, 1);
    while let Some(is_named) = pending.pop() {
        if is_named {
            take_string(body)?;
        }
        let (count, are_named) = match take_short(body)? {
            id::CUSTOM => take_string(body).map(|_| (0, false))?,
            id::LIST | id::SET => (1, false),
            id::MAP => (2, false),
            id::UDT => {
                take_string(body)?;
                take_string(body)?;
                (take_short(body)?, true)
            }
            id::TUPLE => (take_short(body)?, false),
            _ => (0, false),
        };
        if pending.len() + count > body.len() {
            return None;
        }
        pending.extend(std::iter::repeat_n(are_named, count));
    }
    Some(())
}

fn take_type(body: &mut &[u8], depth: usize) -> Option<Type> {
    let inner = |body: &mut &[u8]| take_type(body, depth.checked_sub(1)?);
    let text = |body: &mut &[u8]| take_string(body).map(|own| String::from_utf8_lossy(own).into_owned());
    Some(match take_short(body)? {
        id::CUSTOM => custom_type(&text(body)?)?,
        id::LIST => Type::List(inner(body)?.into()),
        id::SET => Type::Set(inner(body)?.into()),
        id::MAP => Type::Map(inner(body)?.into(), inner(body)?.into()),
        id::TUPLE => Type::Tuple((0..take_short(body)?).map(|_| inner(body)).collect::<Option<_>>()?),
        id::UDT => {
            take_string(body)?;
            let (name, count) = (text(body)?, take_short(body)?);
            let fields = (0..count).map(|_| Some(Field { name: text(body)?, ty: inner(body)? }));
            Type::Udt(Udt { name, fields: fields.collect::<Option<_>>()? }.into())
        }
        id => Type::Native(*Native::VARIANTS.iter().find(|own| native_id(**own) == id)?),
    })
}

/// From the name of its Java class.
fn custom_type(class: &str) -> Option<Type> {
    let Some((_, inside)) = class.split_once(".VectorType(") else {
        return class.ends_with(".DurationType").then_some(Type::Native(Native::Duration));
    };
    let (element, size) = inside.strip_suffix(')')?.rsplit_once(',')?;
    let element = match element.trim().rsplit('.').next()?.strip_suffix("Type")? {
        "Int32" => Native::Int,
        "Long" => Native::Bigint,
        "UTF8" => Native::Text,
        same_name => same_name.parse().ok()?,
    };
    Some(Type::Vector(Type::Native(element).into(), size.trim().parse().ok()?))
}

/// Takes a type off the front. `None` if it is not `ty`.
fn take_type_if(body: &mut &[u8], ty: &Type) -> Option<()> {
    let is_right = match (take_short(body)?, ty) {
        // Protocol v4 has no number for these two, so they go by the name of their Java class.
        (id::CUSTOM, Type::Native(Native::Duration)) => take_string(body)?.ends_with(b".DurationType"),
        (id::CUSTOM, Type::Vector(_, size)) => {
            let class = str::from_utf8(take_string(body)?).ok()?;
            let last = class.strip_suffix(')')?.rsplit(',').next()?;
            return (class.contains(".VectorType(") && last.trim().parse() == Ok(*size)).then_some(());
        }
        (id, Type::Native(native)) => id == native_id(*native),
        (id::LIST, Type::List(_)) | (id::SET, Type::Set(_)) | (id::MAP, Type::Map(..)) => true,
        (id::TUPLE, Type::Tuple(fields)) => take_short(body)? == fields.len(),
        (id::UDT, Type::Udt(udt)) => {
            take_string(body)?;
            take_string(body)? == udt.name.as_bytes() && take_short(body)? == udt.fields.len()
        }
        _ => false,
    };
    if !is_right {
        return None;
    }
    for (at, child) in ty.children().enumerate() {
        if let Type::Udt(udt) = ty
            && take_string(body)? != udt.fields[at].name.as_bytes()
        {
            return None;
        }
        take_type_if(body, child)?;
    }
    Some(())
}

fn native_id(native: Native) -> usize {
    use Native::*;
    match native {
        Ascii => 0x01,
        Bigint => 0x02,
        Blob => 0x03,
        Boolean => 0x04,
        Counter => 0x05,
        Decimal => 0x06,
        Double => 0x07,
        Float => 0x08,
        Int => 0x09,
        Timestamp => 0x0b,
        Uuid => 0x0c,
        Text => 0x0d,
        Varint => 0x0e,
        Timeuuid => 0x0f,
        Inet => 0x10,
        Date => 0x11,
        Time => 0x12,
        Smallint => 0x13,
        Tinyint => 0x14,
        Duration => 0x15,
    }
}

#[cfg(test)]
impl Metadata {
    /// Columns of native types.
    pub fn of(columns: &[(&str, Native)]) -> Self {
        let mut bytes = Vec::new();
        for (name, native) in columns {
            bytes.extend([0, 0, 0, 0, 0, name.len() as u8]);
            bytes.extend(name.bytes().chain([0, native_id(*native) as u8]));
        }
        Metadata { bytes, width: columns.len(), has_one_table: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_must_be_right_all_the_way_down() {
        let mut body = &b"\0\x01k\0\x01t\0\x01c\0\x21\0\x09\0\x31\0\x01\0\x09"[..];
        let metadata = Metadata::take(&mut body, 1, true).unwrap();
        let column = metadata.columns().next().unwrap();
        let map_to = |inner| Type::Map(Type::INT.into(), Type::Tuple(vec![inner]).into());
        assert!(column.name() == "c" && column.has_type(&map_to(Type::INT)));
        assert!(!column.has_type(&map_to(Type::BIGINT)) && !column.has_type(&Type::INT));
    }
}

//! CQL's types. Whether one is frozen is a property of its column: anything nested always is.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantArray};

use super::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, Display, EnumString, VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Native {
    Ascii,
    Bigint,
    Blob,
    Boolean,
    Counter,
    Date,
    Decimal,
    Double,
    Duration,
    Float,
    Inet,
    Int,
    Smallint,
    #[strum(to_string = "text", serialize = "varchar")]
    Text,
    Time,
    Timestamp,
    Timeuuid,
    Tinyint,
    Uuid,
    Varint,
}

impl Native {
    pub fn is_integer(self) -> bool {
        use Native::*;
        matches!(self, Tinyint | Smallint | Int | Bigint | Counter | Varint)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || matches!(self, Native::Float | Native::Double | Native::Decimal)
    }

    pub fn is_string(self) -> bool {
        matches!(self, Native::Ascii | Native::Text)
    }

    /// The size of every value, for the types that have one.
    pub fn width(self) -> Option<usize> {
        use Native::*;
        match self {
            Boolean | Tinyint => Some(1),
            Smallint => Some(2),
            Int | Date | Float => Some(4),
            Bigint | Counter | Double | Time | Timestamp => Some(8),
            Uuid | Timeuuid => Some(16),
            Ascii | Blob | Decimal | Duration | Inet | Text | Varint => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Type {
    Native(Native),
    List(Box<Type>),
    Set(Box<Type>),
    Map(Box<Type>, Box<Type>),
    Tuple(Vec<Type>),
    Udt(Arc<Udt>),
    Vector(Box<Type>, usize),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Udt {
    pub name: String,
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub ty: Type,
}

impl Type {
    pub const INT: Type = Type::Native(Native::Int);
    pub const BIGINT: Type = Type::Native(Native::Bigint);

    pub fn is(&self, native: Native) -> bool {
        matches!(self, Type::Native(own) if *own == native)
    }

    pub fn native(&self) -> Option<Native> {
        if let Type::Native(native) = self { Some(*native) } else { None }
    }

    pub fn is_float_vector(&self) -> bool {
        matches!(self, Type::Vector(element, _) if element.is(Native::Float))
    }

    /// What stands round the parts in a literal.
    pub(super) fn brackets(&self) -> (&'static str, &'static str) {
        match self {
            Type::Native(_) => ("", ""),
            Type::List(_) | Type::Vector(..) => ("[", "]"),
            Type::Set(_) | Type::Map(..) | Type::Udt(_) => ("{", "}"),
            Type::Tuple(_) => ("(", ")"),
        }
    }

    /// What stands before the `position`th part in a literal.
    pub(super) fn separator(&self, position: usize) -> &'static str {
        match self {
            _ if position == 0 => "",
            Type::Map(..) if position % 2 == 1 => ": ",
            _ => ", ",
        }
    }

    pub fn is_collection(&self) -> bool {
        matches!(self, Type::List(_) | Type::Set(_) | Type::Map(..))
    }

    /// Whether `frozen<>` makes a difference to it.
    pub fn can_freeze(&self) -> bool {
        self.is_collection() || matches!(self, Type::Udt(_))
    }

    /// The type of a value's `position`th part. A map's parts are its keys and values in turn.
    pub fn part(&self, position: usize) -> Option<&Type> {
        match self {
            Type::Native(_) => None,
            Type::List(element) | Type::Set(element) | Type::Vector(element, _) => Some(element),
            Type::Map(key, value) => Some(if position.is_multiple_of(2) { key } else { value }),
            Type::Tuple(fields) => fields.get(position),
            Type::Udt(udt) => udt.fields.get(position).map(|field| &field.ty),
        }
    }

    /// The types that stand directly inside this one.
    pub fn children(&self) -> impl Iterator<Item = &Type> {
        let count = match self {
            Type::Native(_) => 0,
            Type::List(_) | Type::Set(_) | Type::Vector(..) => 1,
            Type::Map(..) => 2,
            Type::Tuple(fields) => fields.len(),
            Type::Udt(udt) => udt.fields.len(),
        };
        (0..count).filter_map(|position| self.part(position))
    }

    /// Whether this type, or one anywhere inside it, passes `test`.
    pub fn any(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self) || self.children().any(|child| child.any(test))
    }

    /// Durations have no order, and neither has anything that holds one.
    pub fn is_ordered(&self) -> bool {
        !self.any(&|ty| ty.is(Native::Duration))
    }

    /// Adds the user types in here that `found` lacks, each after those it depends on.
    pub fn collect_udts(&self, found: &mut Vec<Arc<Udt>>) {
        self.children().for_each(|child| child.collect_udts(found));
        if let Type::Udt(udt) = self
            && !found.iter().any(|known| known.name == udt.name)
        {
            found.push(udt.clone());
        }
    }

    /// The type's name in a place where it has to be frozen.
    pub fn frozen(&self) -> String {
        if self.can_freeze() { format!("frozen<{self}>") } else { self.to_string() }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inner = || self.children().map(Type::frozen).collect::<Vec<_>>().join(", ");
        match self {
            Type::Native(native) => native.fmt(f),
            Type::List(_) => write!(f, "list<{}>", inner()),
            Type::Set(_) => write!(f, "set<{}>", inner()),
            Type::Map(..) => write!(f, "map<{}>", inner()),
            Type::Tuple(_) => write!(f, "tuple<{}>", inner()),
            Type::Udt(udt) => Name(&udt.name).fmt(f),
            Type::Vector(_, dimensions) => write!(f, "vector<{}, {dimensions}>", inner()),
        }
    }
}

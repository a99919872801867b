//! The part of a column that a statement writes, deletes or asks about.

use serde::{Deserialize, Serialize};

use super::{Native, Type, Value};

/// A column, or one of its elements.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Whole,
    Key(Value),
    Index(usize),
    Field(usize),
}

impl Part {
    /// Its type, in a column of this type.
    pub fn type_in<'a>(&self, column: &'a Type) -> &'a Type {
        let position = match self {
            Part::Whole => return column,
            Part::Key(_) | Part::Index(_) => 1,
            Part::Field(field) => *field,
        };
        column.part(position).unwrap_or(&Type::Native(Native::Blob))
    }
}

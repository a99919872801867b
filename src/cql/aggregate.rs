//! Aggregates, and how much of a computed value CQL fixes.

use serde::{Deserialize, Serialize};

use super::{Native, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
pub enum Aggregate {
    Count,
    Min,
    Max,
    Sum,
    Avg,
}

/// How much of a selector's value CQL fixes. Only an exact one can be an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Exact,
    WriteTime,
    Ttl,
    /// The number, and not the scale of the decimal that spells it.
    Number,
    /// All but the last digits.
    Rounded,
    /// A sum or mean, within the rounding errors of its terms.
    Summed,
    /// What the text means, and not how it is spelt.
    Text,
    Json,
}

impl Aggregate {
    /// The type of its result, if it takes values of this type.
    pub fn result_type(self, ty: &Type) -> Option<&Type> {
        match self {
            Aggregate::Count => Some(&Type::BIGINT),
            Aggregate::Min | Aggregate::Max => ty.is_ordered().then_some(ty),
            Aggregate::Sum | Aggregate::Avg => ty.native()?.is_number().then_some(ty),
        }
    }

    pub(super) fn precision(self, result: &Type) -> Precision {
        match (self, result.native()) {
            (Aggregate::Sum | Aggregate::Avg, Some(Native::Float | Native::Double)) => Precision::Summed,
            (Aggregate::Avg, Some(Native::Decimal)) => Precision::Summed,
            (_, Some(Native::Decimal)) => Precision::Number,
            _ => Precision::Exact,
        }
    }
}

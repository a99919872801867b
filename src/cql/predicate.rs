//! One relation of a `WHERE` or `IF` clause.

use std::cmp::Ordering;
use std::slice;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::{ColumnId, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub enum Operator {
    #[strum(to_string = "=")]
    Eq,
    #[strum(to_string = "!=")]
    Ne,
    #[strum(to_string = "<")]
    Lt,
    #[strum(to_string = "<=")]
    Le,
    #[strum(to_string = ">")]
    Gt,
    #[strum(to_string = ">=")]
    Ge,
}

impl Operator {
    /// Whether it holds when its left side is `order` to its right.
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Operator::Eq => order.is_eq(),
            Operator::Ne => order.is_ne(),
            Operator::Lt => order.is_lt(),
            Operator::Le => order.is_le(),
            Operator::Gt => order.is_gt(),
            Operator::Ge => order.is_ge(),
        }
    }

    pub fn is_slice(self) -> bool {
        !matches!(self, Operator::Eq | Operator::Ne)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Predicate {
    Compare(ColumnId, Operator, Value),
    In(ColumnId, Vec<Value>),
    NotIn(ColumnId, Vec<Value>),
    Like(ColumnId, Value),
    /// `(a, b) > (1, 2)`
    Tuple(Vec<ColumnId>, Operator, Vec<Value>),
    /// `(a, b) IN ((1, 2), (3, 4))`
    TupleIn(Vec<ColumnId>, Vec<Vec<Value>>),
    Contains(ColumnId, Value),
    ContainsKey(ColumnId, Value),
    /// `m[key] = value`
    Entry(ColumnId, Value, Value),
    /// `c = null`, which only a condition may ask.
    IsNull(ColumnId),
    Token(Operator, i64),
}

impl Predicate {
    pub fn equal(column: ColumnId, value: Value) -> Self {
        Predicate::Compare(column, Operator::Eq, value)
    }

    /// `column = value` for each pair.
    pub fn all_equal<'a>(
        columns: &'a [ColumnId],
        values: &'a [Value],
    ) -> impl Iterator<Item = Predicate> + 'a {
        columns.iter().zip(values).map(|(&column, value)| Predicate::equal(column, value.clone()))
    }

    pub fn columns(&self) -> &[ColumnId] {
        use Predicate::*;
        match self {
            Compare(id, ..)
            | In(id, _)
            | NotIn(id, _)
            | Like(id, _)
            | Contains(id, _)
            | ContainsKey(id, _)
            | Entry(id, ..)
            | IsNull(id) => slice::from_ref(id),
            Tuple(ids, ..) | TupleIn(ids, _) => ids,
            Token(..) => &[],
        }
    }

    pub fn is_slice(&self) -> bool {
        matches!(self, Predicate::Compare(_, operator, _) | Predicate::Tuple(_, operator, _) if operator.is_slice())
    }

    /// The values to which `=` or `IN` pins a column.
    pub fn pinned(filter: &[Predicate], column: ColumnId) -> Option<&[Value]> {
        filter.iter().find_map(|predicate| match predicate {
            Predicate::Compare(id, Operator::Eq, value) if *id == column => Some(slice::from_ref(value)),
            Predicate::In(id, values) if *id == column => Some(&values[..]),
            _ => None,
        })
    }

    /// Every key over `columns` that the filter names, each once; none if it leaves a column open.
    pub fn keys<'a>(filter: &'a [Predicate], columns: &[ColumnId]) -> SmallVec<[SmallVec<[&'a [u8]; 4]>; 1]> {
        let mut keys: SmallVec<[SmallVec<[&[u8]; 4]>; 1]> = smallvec![SmallVec::new()];
        for &column in columns {
            match Predicate::pinned(filter, column).unwrap_or_default() {
                [only] => keys.iter_mut().for_each(|key| key.push(only)),
                values => {
                    let distinct =
                        values.iter().enumerate().filter(|(at, value)| !values[..*at].contains(value));
                    let extend = |(_, value): (usize, &'a Value)| {
                        keys.iter().map(move |key| key.iter().copied().chain([&**value]).collect())
                    };
                    keys = distinct.flat_map(extend).collect();
                }
            }
        }
        keys
    }
}

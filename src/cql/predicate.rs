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
    /// ScyllaDB's `LIKE`: `%` stands for any characters and `_` for one.
    Like(ColumnId, Value),
    /// Cassandra's `LIKE`: a `%` at either end stands for any characters, and all else for itself.
    AffixLike(ColumnId, Value),
    /// `(a, b) > (1, 2)`
    Tuple(Vec<ColumnId>, Operator, Vec<Value>),
    /// `(a, b) IN ((1, 2), (3, 4))`
    TupleIn(Vec<ColumnId>, Vec<Vec<Value>>),
    TupleNotIn(Vec<ColumnId>, Vec<Vec<Value>>),
    Contains(ColumnId, Value),
    NotContains(ColumnId, Value),
    ContainsKey(ColumnId, Value),
    NotContainsKey(ColumnId, Value),
    /// `m[key] = value`
    Entry(ColumnId, Value, Value),
    /// `m[key] != value`
    NotEntry(ColumnId, Value, Value),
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
            | AffixLike(id, _)
            | NotContains(id, _)
            | NotContainsKey(id, _)
            | NotEntry(id, ..)
            | Contains(id, _)
            | ContainsKey(id, _)
            | Entry(id, ..)
            | IsNull(id) => slice::from_ref(id),
            Tuple(ids, ..) | TupleIn(ids, _) | TupleNotIn(ids, _) => ids,
            Token(..) => &[],
        }
    }

    pub fn is_slice(&self) -> bool {
        matches!(self, Predicate::Compare(_, operator, _) | Predicate::Tuple(_, operator, _) if operator.is_slice())
    }

    /// Whether it names what a row must not have.
    pub fn is_negation(&self) -> bool {
        use Predicate::*;
        matches!(
            self,
            Compare(_, Operator::Ne, _)
                | Tuple(_, Operator::Ne, _)
                | NotIn(..)
                | TupleNotIn(..)
                | NotContains(..)
                | NotContainsKey(..)
                | NotEntry(..)
        )
    }

    /// Whether this `>=` and that `<=` bound the same thing, so that one `BETWEEN` can say both.
    pub fn closes_with(&self, upper: &Predicate) -> bool {
        use Operator::{Ge, Le};
        use Predicate::*;
        let is_pair = matches!(
            (self, upper),
            (Compare(_, Ge, _), Compare(_, Le, _))
                | (Tuple(_, Ge, _), Tuple(_, Le, _))
                | (Token(Ge, _), Token(Le, _))
        );
        is_pair && self.columns() == upper.columns()
    }

    /// The pairs of bounds in a filter that `BETWEEN` can say.
    pub fn closed_ranges(filter: &[Predicate]) -> impl Iterator<Item = &[Predicate; 2]> {
        filter.windows(2).filter_map(<[_]>::first_chunk).filter(|[lower, upper]| lower.closes_with(upper))
    }

    /// The values that a bound on columns holds.
    pub fn bound(&self) -> &[Value] {
        match self {
            Predicate::Compare(_, _, value) => slice::from_ref(value),
            Predicate::Tuple(_, _, values) => values,
            _ => &[],
        }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Query, Renderer, Trait, Traits};

    #[test]
    fn between_says_only_a_closed_range_of_one_thing() {
        use Operator::*;
        let bound = |column, operator, number| Predicate::Compare(column, operator, Value::int(number));
        let tuple = |operator, number| Predicate::Tuple(vec![CK], operator, vec![Value::int(number)]);
        let shown = |filter: [Predicate; 2]| {
            let query = Query { between: true, ..Query::new([PK], filter.into()) };
            let text =
                Renderer::literal("k", &table()).query(&query).text.replace("SELECT pk FROM k.t WHERE ", "");
            let traits = Traits::of_query(&table(), &query);
            format!("{text} {:?}", [Trait::Between, Trait::InvertedBetween].map(|kind| traits.has(kind)))
        };
        assert_eq!(shown([bound(V, Ge, 1), bound(V, Le, 2)]), "v BETWEEN 1 AND 2 [true, false]");
        assert_eq!(shown([tuple(Ge, 2), tuple(Le, 1)]), "(ck) BETWEEN (2) AND (1) [true, true]");
        assert_eq!(
            shown([Predicate::Token(Ge, 1), Predicate::Token(Le, 2)]),
            "token(pk) BETWEEN 1 AND 2 [true, false]"
        );
        assert_eq!(shown([bound(V, Ge, 1), bound(V, Lt, 2)]), "v >= 1 AND v < 2 [false, false]");
        assert_eq!(shown([bound(V, Ge, 1), bound(S, Le, 2)]), "v >= 1 AND s <= 2 [false, false]");
    }
}

//! Restrictions on the clustering key, for range deletes and slices alike.

use std::cmp::Ordering;

use super::family::Family;
use crate::cql::{ColumnId, Key, Operator, Predicate, Value};
use crate::dice::Dice;
use crate::features::{Feature, Features};

impl Family<'_> {
    /// Equalities on the first `length` clustering columns. One of them may be an `IN`.
    pub(super) fn prefix(
        &self,
        row: &Key,
        length: usize,
        features: Features,
        dice: &mut Dice,
    ) -> Vec<Predicate> {
        let key = &self.plan.base.clustering_key[..length];
        let mut filter: Vec<_> = Predicate::all_equal(key, row).collect();
        if length > 0
            && features.has(Feature::InClauses)
            && dice.one_in(self.plan.settings.profile.writes.clustering_in)
        {
            let at = dice.below(length);
            let mut values: Vec<_> =
                (0..dice.between(1, 2)).map(|_| self.clustering_value(at, dice)).collect();
            values.insert(dice.below(values.len() + 1), row[at].clone());
            filter[at] = Predicate::In(key[at], values);
        }
        filter
    }

    /// A range of rows that `row` lies in, or at the edge of.
    pub(super) fn range(&self, row: &Key, features: Features, dice: &mut Dice) -> Vec<Predicate> {
        let key = &self.plan.base.clustering_key;
        let first = dice.below(key.len()).min(dice.below(key.len() + 1));
        let mut filter = self.prefix(row, first, features, dice);
        if first > 0 && dice.one_in(self.plan.settings.profile.writes.prefix_alone) {
            return filter;
        }
        let odds = &self.plan.settings.profile.writes;
        let tuple_odds = if key.len() - first > 1 { odds.tuple_bounds } else { odds.tuple_of_one };
        let tuples = features.has(Feature::TupleBounds) && dice.one_in(tuple_odds);
        let excludes = features.has(Feature::NotEqual) && dice.one_in(odds.exclusion);
        let operators = if excludes && dice.one_in(2) { Vec::new() } else { slice_operators(dice) };
        for operator in operators {
            let end = if tuples { dice.between(first + 1, key.len()) } else { first + 1 };
            let other: Vec<_> = (first..end).map(|position| self.clustering_value(position, dice)).collect();
            let order = self.compare(&key[first..end], &row[first..end], &other);
            let mut bound = if operator.accepts(order) { other } else { row[first..end].to_vec() };
            filter.push(if tuples {
                Predicate::Tuple(key[first..end].to_vec(), operator, bound)
            } else {
                Predicate::Compare(key[first], operator, bound.swap_remove(0))
            });
        }
        if excludes {
            filter.push(self.exclusion(first, tuples, features, dice));
        }
        filter
    }

    /// `!=` or `NOT IN` on the clustering columns from the `first` on.
    fn exclusion(&self, first: usize, tuples: bool, features: Features, dice: &mut Dice) -> Predicate {
        let key = &self.plan.base.clustering_key;
        let end = if tuples { dice.between(first + 1, key.len()) } else { first + 1 };
        let is_list = features.has(Feature::NotIn) && dice.one_in(2);
        let count = if is_list { dice.between(1, 3) } else { 1 };
        let mut rows: Vec<_> = (0..count).map(|_| self.clustering(dice)[first..end].to_vec()).collect();
        match (tuples, is_list) {
            (true, true) => Predicate::TupleNotIn(key[first..end].to_vec(), rows),
            (true, false) => Predicate::Tuple(key[first..end].to_vec(), Operator::Ne, rows.swap_remove(0)),
            (false, true) => Predicate::NotIn(key[first], rows.concat()),
            (false, false) => Predicate::Compare(key[first], Operator::Ne, rows[0].swap_remove(0)),
        }
    }

    /// `(a, b) IN (...)`, with `row` among the tuples.
    pub(super) fn listed_rows(&self, row: &Key, dice: &mut Dice) -> Predicate {
        let length = dice.between(1, row.len());
        let mut rows = vec![row[..length].to_vec()];
        rows.extend((0..dice.between(1, 3)).map(|_| self.clustering(dice)[..length].to_vec()));
        dice.shuffle(&mut rows);
        Predicate::TupleIn(self.plan.base.clustering_key[..length].to_vec(), rows)
    }

    fn compare(&self, columns: &[ColumnId], a: &[Value], b: &[Value]) -> Ordering {
        let mut orders = columns.iter().zip(a).zip(b).map(|((&id, a), b)| self.table()[id].ty.compare(a, b));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }
}

/// A lower bound, an upper bound, or both; each open or closed.
pub(super) fn slice_operators(dice: &mut Dice) -> Vec<Operator> {
    let lower = dice.pick(&[Operator::Gt, Operator::Ge, Operator::Ge]);
    let upper = dice.pick(&[Operator::Lt, Operator::Le, Operator::Le]);
    match dice.below(4) {
        0 => vec![lower],
        1 => vec![upper],
        _ => vec![lower, upper],
    }
}

//! Clustering keys that rise from step to step, as in a time series.

use super::family::Family;
use super::shape::Width;
use crate::cql::Value;
use crate::dice::Dice;

/// The steps in which rising keys go from their least value to their greatest.
const RISING_STEPS: usize = 40;
/// One row in so many comes late, or is an old one.
const LATE_ROW: usize = 8;

impl Family<'_> {
    /// A value of the first clustering column near where the family has come, so that each SSTable covers little.
    /// Outside a step, it is any.
    pub(super) fn rising_value(&self, width: Width, dice: &mut Dice) -> Value {
        let count = match width {
            Width::Small => 24,
            Width::Medium => 400,
            Width::Wide => 4000,
        };
        let domain = self.plan.rising.get_or_init(|| {
            let column = self.plan.base.clustering_key[0];
            let mut values = Vec::from_iter((0..count).map(|index| self.domain_value(column, index)));
            values.sort_by(|a, b| self.plan.base[column].ty.compare(a, b));
            values
        });
        let Some(step) = self.step else { return dice.pick(domain) };
        let window = count / 12;
        let start = (count - window) * usize::from(step).min(RISING_STEPS) / RISING_STEPS;
        let first = if dice.one_in(LATE_ROW) { 0 } else { start };
        domain[dice.between(first, start + window - 1)].clone()
    }
}

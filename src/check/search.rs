//! What holds of a search's rows whoever is writing to them: their order, and the predicate.

use super::compare::Comparer;
use crate::cql::{Predicate, Row, Rows, routing_token};
use crate::model::holds;

/// If the rows cannot be right, the nearest that could be: in token order, and without those that fail the predicate.
pub fn mended(comparer: &Comparer, rows: &Rows) -> Option<Rows> {
    let Comparer { table, query, tolerance, .. } = comparer;
    if query.json || rows.is_empty() || query.named_partitions(table).is_some() {
        return None;
    }
    let mut mended: Vec<Row> = rows.iter().collect();
    if tolerance.judges_strangers {
        // A group's row shows the values of its first row, which has met the predicate too.
        let is_shown = |predicate: &&Predicate| {
            !matches!(predicate, Predicate::Token(..))
                && query.positions(predicate.columns().iter().copied()).is_some()
        };
        for predicate in query.filter.iter().filter(is_shown) {
            mended.retain(|row| holds(table, predicate, &|id| row.cell(query.positions([id])?[0])));
        }
    }
    if let Some(positions) = query.positions(table.partition_key.iter().copied())
        && tolerance.knows_tokens
        && query.view.is_none()
    {
        mended.sort_by_cached_key(|row| {
            let key: Vec<_> = positions.iter().map(|&at| row.cell(at).unwrap_or_default()).collect();
            routing_token(&key)
        });
    }
    if mended.iter().copied().eq(rows.iter()) { None } else { Some(mended.into_iter().collect()) }
}

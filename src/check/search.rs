//! What holds of a search's rows whoever is writing to them: their order, and the predicate.

use super::compare::Comparer;
use crate::cql::{Predicate, Row, Rows, Similarity, routing_token};
use crate::model::{holds, similarity};

/// Scores are worked out in single precision, so two that are this close may come in either order.
const SCORE_SLACK: f64 = 1e-5;

/// If the rows cannot be right, the nearest that could be: in token order, and without those that fail the predicate.
pub fn mended(comparer: &Comparer, rows: &Rows) -> Option<Rows> {
    let Comparer { table, query, tolerance, .. } = comparer;
    if let Some(limit) = query.open_limit(table).filter(|&limit| rows.len() > limit) {
        return Some(rows.iter().take(limit).collect());
    }
    if let Some((column, vector)) = &query.nearest {
        return nearest_first(rows, query.positions([*column])?[0], vector);
    }
    if query.json || rows.is_empty() || query.named_partitions(table).is_some() {
        return None;
    }
    let mut mended: Vec<Row> = rows.iter().collect();
    if tolerance.judges_others {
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

/// A vector search must order its rows by the vectors that they have now.
fn nearest_first(rows: &Rows, position: usize, vector: &[u8]) -> Option<Rows> {
    let score = |row: &Row| {
        row.cell(position).and_then(|own| similarity(Similarity::Cosine, own, vector).ok()).unwrap_or(0.0)
    };
    let mut sorted: Vec<Row> = rows.iter().collect();
    if sorted.is_sorted_by(|a, b| score(a) + SCORE_SLACK >= score(b)) {
        return None;
    }
    sorted.sort_by(|a, b| score(b).total_cmp(&score(a)));
    Some(sorted.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use crate::check::{Comparer, Tolerance, judge};
    use crate::cql::fixture::*;
    use crate::cql::{Native, Query, Rows, Type, Value};

    fn vector(x: f32) -> Value {
        Value::new(&[x.to_be_bytes(), 1.0_f32.to_be_bytes()].concat())
    }

    /// Each row is its clustering key, and has a vector that lies further from the query's as that grows.
    fn passes(limit: usize, actual: &[i32]) -> bool {
        let mut table = table();
        table[V].ty = Type::Vector(Type::Native(Native::Float).into(), 2);
        let query = Query {
            nearest: Some((V, vector(0.0))),
            limit: Some(limit),
            ..Query::new([PK, CK, V], partition())
        };
        let rows = |keys: &[i32]| {
            let mut rows = Rows::default();
            for &key in keys {
                [Value::int(0), Value::int(key), vector(key as f32)]
                    .iter()
                    .for_each(|cell| rows.push_cell(Some(cell)));
                rows.end_row();
            }
            rows
        };
        let comparer = Comparer { table: &table, query: &query, leased: &[], tolerance: Tolerance::ANY_TIME };
        judge(&comparer, [Ok(rows(actual))], Some(rows(&[1, 2, 3]))).is_none()
    }

    #[test]
    fn a_vector_search_gives_live_rows_in_order_and_a_small_set_whole() {
        assert!(passes(9, &[1, 2, 3]) && passes(2, &[1, 3]));
        assert!(!passes(9, &[1, 3]) && !passes(9, &[2, 1, 3]));
        assert!(!passes(2, &[1, 4]) && !passes(2, &[1, 1]) && !passes(2, &[1, 2, 3]));
    }
}

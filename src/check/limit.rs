//! A `LIMIT` that leaves several right answers, and the one of them that is nearest to a server's.

use rustc_hash::FxHashSet;

use super::compare::Comparer;
use crate::cql::{Row, Rows, routing_token};

type Cells<'r> = Vec<&'r [u8]>;

fn cells<'r>(row: Row<'r>, positions: &[usize]) -> Cells<'r> {
    positions.iter().map(|&at| row.cell(at).unwrap_or_default()).collect()
}

/// From every row that the query finds, in the model's order, those that `actual` must have.
pub fn right_answer(comparer: &Comparer, limit: usize, all: &Rows, actual: &Rows) -> Rows {
    let Comparer { table, query, .. } = comparer;
    let (Some(identity), Some(last)) = (query.identity(table), actual.iter().nth(limit.saturating_sub(1)))
    else {
        // The server says that the limit was not reached.
        return all.iter().take(limit).collect();
    };
    let returned: FxHashSet<_> = actual.iter().map(|row| cells(row, &identity)).collect();
    let is_returned = |row: &Row| returned.contains(&cells(*row, &identity));
    if query.nearest.is_some() {
        return all.iter().filter(is_returned).collect();
    }
    let key = &identity[..table.partition_key.len()];
    if query.merges(table) {
        // Only the rows that tie with the last are open.
        let ordered = |row: Row<'_>| identity.get(key.len()).and_then(|&at| row.cell(at)).map(<[_]>::to_vec);
        let Some(tie) = all.iter().nth(limit.saturating_sub(1)).map(ordered) else { return all.clone() };
        let before = all.iter().take_while(|row| ordered(*row) != tie);
        return before.chain(all.iter().filter(|row| ordered(*row) == tie).filter(is_returned)).collect();
    }
    // Partitions come whole, but for the last. A scan also has every partition before the last on the ring.
    let (last_key, is_scan) = (cells(last, key), query.named_partitions(table).is_none());
    let partitions: FxHashSet<_> = actual.iter().map(|row| cells(row, key)).collect();
    let is_whole = |own: &Cells| {
        *own != last_key
            && (partitions.contains(own) || is_scan && routing_token(own) < routing_token(&last_key))
    };
    let of_the_last = actual.iter().filter(|row| cells(*row, key) == last_key).count();
    let cut = all.iter().filter(|row| cells(*row, key) == last_key).take(of_the_last);
    all.iter().filter(|row| is_whole(&cells(*row, key))).chain(cut).collect()
}

/// What two clusters must agree on. If both have reached the limit, that is the rows that both have chosen.
pub fn common(comparer: &Comparer, limit: usize, answers: [&Rows; 2]) -> [Rows; 2] {
    let Comparer { table, query, .. } = comparer;
    let are_full = answers.map(|rows| rows.len() >= limit);
    // Rows of partitions that are not leased may fill the limit on one side alone.
    let is_open =
        if query.named_partitions(table).is_some() { are_full == [true; 2] } else { are_full != [false; 2] };
    match query.identity(table) {
        Some(identity) if is_open => [0, 1].map(|side| {
            let theirs: FxHashSet<_> = answers[1 - side].iter().map(|row| cells(row, &identity)).collect();
            answers[side].iter().filter(|row| theirs.contains(&cells(*row, &identity))).collect()
        }),
        _ => answers.map(Rows::clone),
    }
}

#[cfg(test)]
mod tests {
    use crate::check::{Comparer, Tolerance, judge};
    use crate::cql::fixture::*;
    use crate::cql::{Key, Predicate, Query, Value};

    const ALL: &[&[i32]] = &[&[1, 1], &[1, 2], &[2, 1], &[2, 2]];

    fn passes(query: &Query, all: &[&[i32]], actual: &[&[i32]]) -> bool {
        let leased = [1, 2].map(|key| Key::from_iter([Value::int(key)]));
        let comparer = Comparer { table: &table(), query, leased: &leased, tolerance: Tolerance::ANY_TIME };
        judge(&comparer, [Ok(int_rows(actual))], Some(int_rows(all))).is_none()
    }

    fn of_both(limit: usize) -> Query {
        let filter = vec![Predicate::In(PK, vec![Value::int(1), Value::int(2)])];
        Query { limit: Some(limit), ..Query::new([PK, CK], filter) }
    }

    #[test]
    fn named_partitions_come_in_any_order_and_only_the_last_is_cut() {
        let passes = |actual| passes(&of_both(3), ALL, actual);
        assert!(passes(&ALL[..3]) && passes(&[&[2, 1], &[2, 2], &[1, 1]]));
        assert!(!passes(&ALL[..2]) && !passes(ALL) && !passes(&[&[1, 1], &[2, 1], &[2, 2]]));
        assert!(!passes(&[&[1, 1], &[1, 2], &[2, 2]]));
    }

    #[test]
    fn a_scan_may_not_pass_over_a_partition() {
        // The token of 1 is below that of 2.
        let scan = Query { limit: Some(2), ..Query::between([PK, CK], i64::MIN + 1, i64::MAX) };
        assert!(passes(&scan, ALL, &ALL[..2]) && !passes(&scan, ALL, &ALL[2..]));
    }

    #[test]
    fn merged_rows_are_open_only_where_they_tie_with_the_last() {
        let query = Query { reversed: Some(false), ..of_both(3) };
        let passes = |actual| passes(&query, &[&[1, 1], &[2, 1], &[1, 2], &[2, 2]], actual);
        assert!(passes(&[&[2, 1], &[1, 1], &[2, 2]]) && !passes(&[&[1, 1], &[1, 2], &[2, 2]]));
    }
}

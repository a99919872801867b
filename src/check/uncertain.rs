//! A partition whose last write has an unknown outcome must hold one of the states that are possible.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::compare::Comparer;
use super::difference;
use super::mismatch::{Answer, Mismatch};
use super::verdict::blame;
use crate::cql::{Query, Role, Row, Rows, STEP_SPAN, Table, Write};
use crate::model::clustering_order;

/// What a step can have left, each as the writes that were applied.
///
/// `stops` has, for each attempt, the place of the write that got no answer. An attempt has later
/// timestamps than the one before, so it hides every earlier one that got no further.
pub fn possible_writes(step: &[Write], stops: &[usize]) -> Vec<Vec<Write>> {
    // Each outcome has the number of writes that was applied by each attempt which still shows.
    let mut outcomes = BTreeSet::from([Vec::new()]);
    for &stop in stops {
        let mut next = BTreeSet::new();
        for outcome in &outcomes {
            for applied in [stop, stop.saturating_add(1)] {
                let mut showing: Vec<usize> = outcome.iter().copied().filter(|&own| own > applied).collect();
                showing.push(applied);
                next.insert(showing);
            }
        }
        outcomes = next;
    }
    outcomes.iter().map(|outcome| writes_of(step, outcome)).collect()
}

fn writes_of(step: &[Write], applied: &[usize]) -> Vec<Write> {
    let mut all = Vec::new();
    for (attempt, &count) in (0..).zip(applied) {
        for mut write in step.iter().take(count).cloned() {
            write.mutations.iter_mut().for_each(|mutation| mutation.at += attempt * STEP_SPAN);
            all.push(write);
        }
    }
    all
}

/// Judges each cluster's rows of one whole partition against the `states` that it may be in.
///
/// Unless `is_atomic`, each row and the static values may be of a state of their own, since
/// replicas are repaired row by row.
pub fn judge_states(
    comparer: &Comparer,
    answers: &[Answer],
    states: &[Rows],
    is_atomic: bool,
) -> Result<usize, Box<Mismatch>> {
    let Comparer { table, query, .. } = comparer;
    let is_possible =
        |rows: &Rows| states.contains(rows) || !is_atomic && is_a_mix(table, query, rows, states);
    let is_wrong = |answer: &Answer| !answer.as_ref().is_ok_and(is_possible);
    let (Some(blame), Some(wrong)) =
        (blame(answers.iter().map(is_wrong)), answers.iter().find(|own| is_wrong(own)))
    else {
        return Ok(answers.iter().flatten().next().map_or(0, Rows::len));
    };
    let actual = wrong.clone().map_err(|symptom| Mismatch::bare(symptom, blame))?;
    let expected = states.last().expect("a step has an outcome").clone();
    let symptom = difference::symptom(table, query, &expected, &actual);
    Err(Mismatch { symptom, blame, expected, actual }.into())
}

type Cells<'r> = Vec<Option<&'r [u8]>>;

/// A partition's static values, and the other cells of each row by its clustering key.
struct Parts<'r> {
    statics: Cells<'r>,
    rows: Vec<(Cells<'r>, Cells<'r>)>,
}

impl<'r> Parts<'r> {
    /// `None` if its rows do not agree on the static values.
    fn of(table: &Table, query: &Query, rows: &'r Rows) -> Option<Self> {
        let cells = |row: Row<'r>, is_wanted: &dyn Fn(Role) -> bool| -> Cells<'r> {
            let columns = query.selected().zip(row.cells());
            columns.filter(|(id, _)| is_wanted(table[*id].role)).map(|(_, cell)| cell).collect()
        };
        let statics = |row| cells(row, &|role| role == Role::Static);
        let no_statics = vec![None; table.with_role(Role::Static).count()];
        let mut parts = Parts { statics: rows.iter().next().map_or(no_statics, statics), rows: Vec::new() };
        for row in rows.iter() {
            let key = cells(row, &|role| matches!(role, Role::Clustering(_)));
            if statics(row) != parts.statics {
                return None;
            }
            // A partition that has only static values shows one row with no key.
            if !key.contains(&None) {
                parts.rows.push((key, cells(row, &|role| matches!(role, Role::Regular | Role::Partition))));
            }
        }
        Some(parts)
    }
}

fn is_a_mix(table: &Table, query: &Query, rows: &Rows, states: &[Rows]) -> bool {
    let Some(actual) = Parts::of(table, query, rows) else { return false };
    let states: Vec<_> = states.iter().filter_map(|state| Parts::of(table, query, state)).collect();
    let is_in_order = actual.rows.is_sorted_by(|a, b| {
        let values = |at: usize| (a.0[at].unwrap_or_default(), b.0[at].unwrap_or_default());
        clustering_order(table, &table.clustering_key, values).is_lt()
    });
    let by_key: Vec<FxHashMap<_, _>> = states
        .iter()
        .chain([&actual])
        .map(|parts| parts.rows.iter().map(|row| (&row.0, &row.1)).collect())
        .collect();
    let (shown, possible) = by_key.split_last().expect("the actual rows come last");
    let is_possible = |key| possible.iter().any(|state| state.get(key) == shown.get(key));
    is_in_order
        && states.iter().any(|state| state.statics == actual.statics)
        && by_key.iter().flat_map(FxHashMap::keys).all(is_possible)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::{Blame, Tolerance};
    use crate::cql::fixture::*;
    use crate::cql::{Action, Mutation};

    fn outcomes(stops: &[usize]) -> Vec<Vec<i64>> {
        let step = [1, 2].map(|at| Write::single(Mutation::new(partition(), Action::Delete(Vec::new()), at)));
        possible_writes(&step, stops).iter().map(|writes| writes.iter().map(Write::at).collect()).collect()
    }

    #[test]
    fn a_write_is_applied_once_or_not_at_all_and_a_later_attempt_hides_an_earlier() {
        assert_eq!(outcomes(&[1]), [vec![1], vec![1, 2]]);
        assert_eq!(outcomes(&[0; 20]), [vec![], vec![1], vec![1]]);
        assert!(outcomes(&[1, 0]).contains(&vec![1, 2, 1 + STEP_SPAN]));
    }

    fn judged(answers: &[&[&[i32]]], is_atomic: bool) -> Result<usize, Blame> {
        let query = Query::new([PK, CK, S, V], partition());
        let comparer =
            Comparer { table: &table(), query: &query, leased: &[], tolerance: Tolerance::ANY_TIME };
        let states =
            [int_rows(&[&[1, 1, 5, 10], &[1, 2, 5, 20]]), int_rows(&[&[1, 1, 6, 11], &[1, 2, 6, 21]])];
        let answers: Vec<_> = answers.iter().map(|rows| Ok(int_rows(rows))).collect();
        judge_states(&comparer, &answers, &states, is_atomic).map_err(|mismatch| mismatch.blame)
    }

    #[test]
    fn indeterminate_write_allows_each_cluster_either_state_and_no_third() {
        let (before, after): (&[&[i32]], &[&[i32]]) =
            (&[&[1, 1, 5, 10], &[1, 2, 5, 20]], &[&[1, 1, 6, 11], &[1, 2, 6, 21]]);
        assert_eq!(judged(&[before, after], true), Ok(2));
        for is_atomic in [true, false] {
            assert_eq!(judged(&[before, &[&[1, 1, 6, 12], &[1, 2, 6, 22]]], is_atomic), Err(Blame::Oracle));
            assert_eq!(judged(&[&before[..1]], is_atomic), Err(Blame::Test));
            assert_eq!(judged(&[&[before[1], before[0]]], is_atomic), Err(Blame::Test));
            assert_eq!(judged(&[&[before[0], after[1]]], is_atomic), Err(Blame::Test));
        }
    }

    #[test]
    fn only_between_replicas_may_rows_be_of_different_states() {
        let mixed: &[&[i32]] = &[&[1, 1, 6, 10], &[1, 2, 6, 21]];
        assert_eq!([true, false].map(|is_atomic| judged(&[mixed], is_atomic)), [Err(Blame::Test), Ok(2)]);
    }
}

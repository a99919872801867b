//! From what each side answered to who, if anyone, is wrong.

use smallvec::{SmallVec, smallvec};

use super::compare::{Comparer, Source};
use super::mismatch::{Answer, Blame, Mismatch, Symptom};
use super::{difference, limit, search};
use crate::cql::Rows;

pub(super) fn blame(wrong: impl IntoIterator<Item = bool>) -> Option<Blame> {
    match wrong.into_iter().collect::<SmallVec<[_; 2]>>()[..] {
        [true, true] => Some(Blame::Both),
        [true, ..] => Some(Blame::Test),
        [false, true] => Some(Blame::Oracle),
        _ => None,
    }
}

/// An error is wrong even if every side gives it: castor sends only valid statements.
pub(super) fn judge_errors<T>(answers: &[Answer<T>]) -> Option<Mismatch> {
    let symptom = answers.iter().find_map(|answer| answer.as_ref().err())?;
    Some(Mismatch::bare(symptom.clone(), blame(answers.iter().map(Result::is_err))?))
}

/// Judges the test cluster's answer, and then the oracle cluster's if there is one. `None` if all is well.
pub fn judge(
    comparer: &Comparer,
    answers: impl IntoIterator<Item = Answer>,
    model: Option<Rows>,
) -> Option<Mismatch> {
    let answers: SmallVec<[Answer; 2]> = answers.into_iter().collect();
    if let Some(mismatch) = judge_errors(&answers) {
        return Some(mismatch);
    }
    let mismatch = |expected: Rows, actual: &Rows, blame| {
        let symptom = difference::symptom(comparer.table, comparer.query, &expected, actual);
        Mismatch { symptom, blame, expected, actual: actual.clone() }
    };
    let mended: SmallVec<[_; 2]> =
        answers.iter().flatten().map(|rows| Some((search::mended(comparer, rows)?, rows))).collect();
    if let Some(blame) = blame(mended.iter().map(Option::is_some)) {
        let (expected, actual) = mended.into_iter().flatten().next()?;
        return Some(mismatch(expected, actual, blame));
    }
    drop(mended);
    let open_limit = comparer.query.open_limit(comparer.table);
    let whole: SmallVec<[Rows; 2]> = answers.into_iter().flatten().collect();
    let uncut = open_limit.map(|limit| (limit, whole.clone()));
    let answers: SmallVec<[Rows; 2]> = whole.into_iter().map(|rows| comparer.normalise(rows)).collect();
    if let Some(model) = model {
        let expected: SmallVec<[Rows; 2]> = match &uncut {
            Some((limit, whole)) => whole
                .iter()
                .map(|rows| comparer.normalise(limit::right_answer(comparer, *limit, &model, rows)))
                .collect(),
            None => smallvec![comparer.normalise(model); answers.len()],
        };
        let pairs = expected.iter().zip(&answers);
        let unmet: SmallVec<[_; 2]> = pairs
            .map(|(expected, rows)| Some((comparer.unmet(expected, Source::Model, rows)?, rows)))
            .collect();
        if let Some(blame) = blame(unmet.iter().map(Option::is_some)) {
            let (expected, actual) = unmet.into_iter().flatten().next()?;
            return Some(mismatch(expected, actual, blame));
        }
        // Two products spell some values differently in JSON, and each spelling has just been held against the model.
        if comparer.query.json {
            return None;
        }
    }
    let answers = match uncut.as_ref().map(|(limit, whole)| (*limit, &whole[..])) {
        Some((limit, [test, oracle])) => {
            limit::common(comparer, limit, [test, oracle]).map(|rows| comparer.normalise(rows)).into()
        }
        _ => answers,
    };
    let [test, oracle] = &answers[..] else { return None };
    comparer.unmet(oracle, Source::Cluster, test).map(|expected| mismatch(expected, test, Blame::Either))
}

/// As [`judge`]. If all is well, returns the number of rows that were compared.
pub fn judge_rows(
    comparer: &Comparer,
    answers: SmallVec<[Answer; 2]>,
    model: Option<Rows>,
) -> Result<usize, Box<Mismatch>> {
    let rows = model.as_ref().or(answers[0].as_ref().ok()).map_or(0, Rows::len);
    match judge(comparer, answers, model) {
        Some(mismatch) => Err(mismatch.into()),
        None => Ok(rows.min(comparer.query.limit.unwrap_or(rows))),
    }
}

/// Judges whether each cluster applied a write. One with no condition always is.
pub fn judge_write(answers: &[Answer<bool>], model: Option<bool>) -> Option<Mismatch> {
    if let Some(mismatch) = judge_errors(answers) {
        return Some(mismatch);
    }
    let expected = model.or(answers.iter().flatten().last().copied())?;
    let blame = blame(answers.iter().flatten().map(|&applied| applied != expected))?;
    Some(Mismatch::bare(
        Symptom::WrongApplied { expected },
        if model.is_some() { blame } else { Blame::Either },
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::Tolerance;
    use crate::check::difference::describe;
    use crate::cql::fixture::*;
    use crate::cql::{Key, Operator, Predicate, Query, Refusal, Selector, Value, token};

    fn with_comparer<T>(query: &Query, test: impl FnOnce(&Comparer) -> T) -> T {
        let leased = [0, 1].map(|pk| Key::from_iter([Value::int(pk)]));
        test(&Comparer {
            table: &table(),
            query,
            leased: &leased,
            tolerance: Tolerance { written: 1000..=2000, age: 10, ..Tolerance::ANY_TIME },
        })
    }

    fn verdict(query: &Query, answers: &[&[&[i32]]], model: Option<&[&[i32]]>) -> Option<(Symptom, Blame)> {
        with_comparer(query, |comparer| {
            let found = judge(comparer, answers.iter().map(|rows| Ok(int_rows(rows))), model.map(int_rows))?;
            Some((found.symptom, found.blame))
        })
    }

    #[test]
    fn names_the_symptom_and_who_is_wrong() {
        let query = Query::new([PK, CK, V], partition());
        let (a, b): (&[i32], &[i32]) = (&[0, 1, 5], &[0, 2, 6]);
        let right: &[&[i32]] = &[a, b];
        assert_eq!(verdict(&query, &[right, right], Some(right)), None);
        assert_eq!(verdict(&query, &[&[a], right], Some(right)), Some((Symptom::MissingRows, Blame::Test)));
        assert_eq!(
            verdict(&query, &[right, &[a, b, b]], Some(right)),
            Some((Symptom::ExtraRows, Blame::Oracle))
        );
        assert_eq!(
            verdict(&query, &[&[b, a], &[b, a]], Some(right)),
            Some((Symptom::WrongOrder, Blame::Both))
        );
        assert_eq!(
            verdict(&query, &[&[a, &[0, 2, 7]], right], None),
            Some((Symptom::WrongCells, Blame::Either))
        );
    }

    #[test]
    fn a_huge_mismatch_is_cut_from_its_first_difference() {
        let (expected, actual) = (int_rows(&[&[1], &[2], &[3], &[4]]), int_rows(&[&[1], &[5], &[3], &[4]]));
        let mut mismatch = Mismatch { expected, actual, ..Mismatch::bare(Symptom::WrongCells, Blame::Test) };
        assert!(!mismatch.cut_to(32) && mismatch.cut_to(16));
        assert_eq!((mismatch.expected, mismatch.actual), (int_rows(&[&[2], &[3]]), int_rows(&[&[5], &[3]])));
    }

    #[test]
    fn shows_only_the_cells_that_differ() {
        let query = Query::new([PK, CK, S, V], partition());
        let (expected, actual) =
            (int_rows(&[&[0, 1, 4, 5], &[0, 2, 4, 6]]), int_rows(&[&[0, 1, 4, 5], &[0, 2, 4, 7]]));
        assert_eq!(
            describe(&table(), &query, &expected, &actual),
            ["v: expected 6, got 7; in row pk = 0, ck = 2"]
        );
    }

    #[test]
    fn partitions_may_come_in_any_order_but_not_interleaved() {
        let query = Query::new([PK, CK], vec![Predicate::In(PK, vec![Value::int(0), Value::int(1)])]);
        let model: &[&[i32]] = &[&[0, 1], &[0, 2], &[1, 1]];
        assert_eq!(verdict(&query, &[&[&[1, 1], &[0, 1], &[0, 2]]], Some(model)), None);
        assert!(verdict(&query, &[&[&[0, 1], &[1, 1], &[0, 2]]], Some(model)).is_some());
    }

    #[test]
    fn merged_partitions_may_differ_only_in_their_ties() {
        let filter = vec![Predicate::In(PK, vec![Value::int(0), Value::int(1)])];
        let query = Query { reversed: Some(false), ..Query::new([PK, CK], filter) };
        let model: &[&[i32]] = &[&[0, 1], &[1, 1], &[0, 2]];
        assert_eq!(verdict(&query, &[&[&[1, 1], &[0, 1], &[0, 2]]], Some(model)), None);
        assert!(verdict(&query, &[&[&[0, 1], &[0, 2], &[1, 1]]], Some(model)).is_some());
    }

    #[test]
    fn another_partition_is_ignored_only_inside_the_range() {
        let other = token(&[Value::int(9)]);
        let seen = |operator| {
            verdict(&Query::new([PK], vec![Predicate::Token(operator, other)]), &[&[&[9]]], Some(&[]))
        };
        assert_eq!(seen(Operator::Ge), None);
        assert_eq!(seen(Operator::Gt), Some((Symptom::ExtraRows, Blame::Test)));
    }

    #[test]
    fn ttl_and_writetime_must_lie_in_their_windows() {
        let selecting = |selector| Query { selectors: vec![selector], ..Query::new([], partition()) };
        let passes =
            |selector, model, got| verdict(&selecting(selector), &[&[&[got]]], Some(&[&[model]])).is_none();
        assert_eq!(
            [89, 90, 100, 102].map(|got| passes(Selector::Ttl(V), 100, got)),
            [false, true, true, false]
        );
        assert_eq!([137, 1033, 1034].map(|got| passes(Selector::WriteTime(V), 9, got)), [false, true, false]);
    }

    #[test]
    fn a_ttl_must_have_run_down_by_the_time_since_its_write() {
        let query = Query {
            selectors: vec![Selector::WriteTime(V), Selector::Ttl(V)],
            ..Query::new([], partition())
        };
        let row = |written: i64, ttl: i32| {
            let mut rows = Rows::default();
            rows.push_cell(Some(&written.to_be_bytes()));
            rows.push_cell(Some(&ttl.to_be_bytes()));
            rows.end_row();
            rows
        };
        let tolerance =
            Tolerance { read: Some(100_000_000..=100_000_000), longest_delivery: 0, ..Tolerance::ANY_TIME };
        let comparer = Comparer { table: &table(), query: &query, leased: &[], tolerance };
        let passes = |ttl| judge(&comparer, [Ok(row(9, ttl))], Some(row(9, 1000))).is_none();
        assert_eq!([890, 900, 910, 1000].map(passes), [false, true, false, false]);
    }

    #[test]
    fn a_scan_must_come_in_token_order_and_other_partitions_must_meet_its_predicate() {
        let query = Query::new([PK, V], vec![Predicate::equal(V, Value::int(5))]);
        let mut keys = [7, 8];
        keys.sort_by_key(|&key| token(&[Value::int(key)]));
        let seen = |rows: &[&[i32]]| verdict(&query, &[rows], Some(&[])).map(|found| found.0);
        assert_eq!(seen(&[&[keys[0], 5], &[keys[1], 5]]), None);
        assert_eq!(seen(&[&[keys[1], 5], &[keys[0], 5]]), Some(Symptom::WrongOrder));
        assert_eq!(seen(&[&[keys[0], 5], &[keys[1], 6]]), Some(Symptom::ExtraRows));
    }

    #[test]
    fn a_refusal_is_wrong_whoever_gives_it() {
        let invalid = || Err(Symptom::Error(Refusal { code: 0x2200, message: String::new() }));
        let blamed = |answers: &[Answer<bool>], model| judge_write(answers, model).map(|found| found.blame);
        assert_eq!(blamed(&[invalid(), invalid()], None), Some(Blame::Both));
        assert_eq!(blamed(&[Ok(true), invalid()], None), Some(Blame::Oracle));
        assert_eq!(blamed(&[Ok(true)], Some(false)), Some(Blame::Test));
    }
}

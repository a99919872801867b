//! Each checker against a search through everything that can have happened, on small seeded histories.

use super::*;
use crate::dice::Dice;
use crate::generate::race::{Call, Cells, Collection, Edit, Mark, Read, Source, Step, Test};
use crate::history::race::{Guarantees, Operation, SeenRow};

const SEEDS: u64 = 4000;
const ALL: Guarantees =
    Guarantees { reads_see_writes: true, batches_are_isolated: true, reads_are_monotonic: false };

fn unknown() -> Outcome {
    Outcome::Unknown(String::new())
}

fn history_of(operations: impl IntoIterator<Item = (u64, u64, Call, Outcome)>) -> History {
    let operation = |(start, end, call, outcome)| Operation { client: 1, start, end, call, outcome };
    History { operations: operations.into_iter().map(operation).collect(), guarantees: ALL, calm: None }
}

/// Writes at random times with random outcomes, and one read somewhere among them.
fn writes_and_a_read(dice: &mut Dice, write: impl Fn(&mut Dice) -> Call, read: Call) -> History {
    let mut operations = Vec::new();
    for _ in 0..dice.between(1, 6) {
        let start = dice.below(20) as u64;
        let outcome = dice.pick(&[Outcome::Done, Outcome::Done, Outcome::Done, unknown(), Outcome::NotSent]);
        operations.push((start, start + dice.below(8) as u64, write(dice), outcome));
    }
    operations.sort_by_key(|operation| operation.0);
    let start = dice.between(5, 25) as u64;
    operations.push((start, start + dice.below(6) as u64, read, unknown()));
    let guarantees =
        Guarantees { reads_see_writes: !dice.one_in(5), batches_are_isolated: dice.one_in(2), ..ALL };
    History { guarantees, ..history_of(operations) }
}

type Applied<'a> = Vec<(Mark, &'a Call)>;

/// Every set of writes, with whether the read may see just those.
fn choices(history: &History) -> Vec<(Applied<'_>, bool)> {
    let (read, writes) = history.operations.split_last().unwrap();
    let choice = |bits: usize| {
        let (mut applied, mut is_legal) = (Vec::new(), true);
        for (mark, write) in writes.iter().enumerate() {
            if bits >> mark & 1 == 1 {
                applied.push((mark as Mark, &write.call));
                is_legal &= write.outcome != Outcome::NotSent && write.start <= read.end;
            } else if history.guarantees.reads_see_writes {
                is_legal &= write.outcome != Outcome::Done || write.end >= read.start;
            }
        }
        (applied, is_legal)
    };
    (0..1 << writes.len()).map(choice).collect()
}

fn is_kept(history: &History, answer: Outcome) -> bool {
    let mut history = history.clone();
    history.operations.last_mut().unwrap().outcome = answer;
    let Verdict::Broken(violation) = judge(&history) else { return judge(&history) == Verdict::Kept };
    // What a report gives as the right answer must be one.
    let (wrong, right) = super::correction::correction(&history, &violation).unwrap();
    history.operations[wrong].outcome = right.unwrap_or_else(|| panic!("{history:?}"));
    assert_eq!(judge(&history), Verdict::Kept, "{history:?}");
    false
}

/// Runs a case for each seed, and makes sure that both verdicts were common.
fn for_each_seed(case: impl Fn(&mut Dice) -> bool) {
    let kept = (0..SEEDS).filter(|&seed| case(&mut Dice::new(&[seed]))).count() as u64;
    assert!((SEEDS / 10..SEEDS * 9 / 10).contains(&kept), "{kept}");
}

#[test]
fn a_read_of_rows_is_kept_exactly_when_some_choice_of_writes_gives_it() {
    let write = |dice: &mut Dice| {
        let edit = |dice: &mut Dice| match (dice.below(3) as u8, dice.one_in(3)) {
            (row, true) => Edit::Delete { part: 0, first: row, last: row + dice.below(2) as u8 },
            (row, false) => Edit::Put { part: 0, row },
        };
        Call::Write { edits: (0..dice.between(1, 3)).map(|_| edit(dice)).collect(), is_logged: false }
    };
    let leaves = |applied: &Applied| {
        let mut rows = [None; 4];
        for &(mark, call) in applied {
            for edit in call.edits() {
                let Edit::Put { row, .. } = *edit else { continue };
                rows[usize::from(row)] = Some(mark);
            }
            for edit in call.edits() {
                let Edit::Delete { first, last, .. } = *edit else { continue };
                rows[first.into()..=last.into()].fill(None);
            }
        }
        rows
    };
    for_each_seed(|dice| {
        let history = writes_and_a_read(dice, write, Call::Read(Read::whole(0, Source::Table)));
        let all: Vec<_> =
            choices(&history).iter().map(|(applied, is_legal)| (leaves(applied), *is_legal)).collect();
        let legal: Vec<_> = all.iter().filter(|choice| choice.1).map(|choice| choice.0).collect();
        // Each row is right by itself, or else one of them is anything at all.
        let mut shown: [_; 4] = std::array::from_fn(|row| dice.pick(&legal)[row]);
        let (row, pages) = (dice.below(3), dice.pick(&[1, 1, 2]));
        shown[row] = if dice.one_in(3) { shown[row] } else { dice.pick(&all).0[row] };
        let expected = if history.guarantees.batches_are_isolated && pages == 1 {
            legal.contains(&shown)
        } else {
            (0..4).all(|row| legal.iter().any(|rows| rows[row] == shown[row]))
        };
        let rows = (0..).zip(shown).filter(|pair| pair.1.is_some()).map(|(row, a)| SeenRow { row, a, b: a });
        assert_eq!(
            is_kept(&history, Outcome::Rows { rows: rows.collect(), pages }),
            expected,
            "{history:?} {shown:?}"
        );
        expected
    });
}

#[test]
fn a_count_is_kept_exactly_when_it_lies_among_the_sums_that_are_possible() {
    let write = |dice: &mut Dice| Call::Count { counter: 0, delta: dice.below(9) as i64 - 3 };
    let delta = |(_, call): &(Mark, &Call)| if let Call::Count { delta, .. } = call { *delta } else { 0 };
    for_each_seed(|dice| {
        let history = writes_and_a_read(dice, write, Call::ReadCounters);
        let legal = choices(&history).into_iter().filter(|choice| choice.1);
        let sums: Vec<i64> = legal.map(|choice| choice.0.iter().map(delta).sum()).collect();
        let count = dice.pick(&sums) + dice.below(5) as i64 - 2;
        let expected = sums.iter().any(|&sum| sum <= count) && sums.iter().any(|&sum| sum >= count);
        assert_eq!(is_kept(&history, Outcome::Counts([count, 0])), expected, "{history:?} {count}");
        expected
    });
}

#[test]
fn elements_are_kept_exactly_when_some_choice_of_writes_gives_them() {
    let write = |dice: &mut Dice| {
        Call::Add(dice.pick(&[Collection::Set, Collection::ListEnd, Collection::ListStart]))
    };
    for_each_seed(|dice| {
        let history = writes_and_a_read(dice, write, Call::ReadElements);
        let (applied, is_legal) = dice.pick(&choices(&history));
        let marks = |is_set| {
            applied
                .iter()
                .filter(move |add| (*add.1 == Call::Add(Collection::Set)) == is_set)
                .map(|add| add.0)
        };
        let (set, mut list): (Vec<_>, Vec<_>) = (marks(true).collect(), marks(false).collect());
        let repeats = !list.is_empty() && dice.one_in(6);
        if repeats {
            list.extend(list.first().copied());
        }
        dice.shuffle(&mut list);
        assert_eq!(is_kept(&history, Outcome::Elements { set, list }), is_legal && !repeats, "{history:?}");
        is_legal && !repeats
    });
}

#[test]
fn a_logged_batch_is_kept_exactly_when_it_can_have_been_delivered_in_the_calm() {
    let batch = Call::Write { edits: [0, 1].map(|part| Edit::Put { part, row: 0 }).into(), is_logged: true };
    for_each_seed(|dice| {
        // Each partition is read before the calm and after it.
        let reads = [(10, 0), (10, 1), (90, 0), (90, 1)].map(|(time, part)| (time, part, dice.one_in(2)));
        let operations = reads.map(|(time, part, shows)| {
            let rows = shows.then_some(SeenRow { row: 0, a: Some(0), b: Some(0) }).into_iter().collect();
            (time, time + 1, Call::Read(Read::whole(part, Source::Table)), Outcome::Rows { rows, pages: 1 })
        });
        let mut history = history_of([(0, 5, batch.clone(), unknown())].into_iter().chain(operations));
        assert_eq!(judge(&history), Verdict::Kept);
        history.calm = Some((20, 80));
        // Before it lands no read shows it, and after a calm that follows its landing every read does.
        let fits = |landing: u64| {
            reads
                .iter()
                .all(|&(time, _, shows)| if shows { landing <= time } else { landing > 20 || time < 80 })
        };
        let expected = (0..100).any(fits);
        assert_eq!(judge(&history) == Verdict::Kept, expected, "{reads:?}");
        assert!(expected || has_partial_batch(&history));
        expected
    });
}

/// What a server that takes one request at a time answers.
fn serve(cells: &mut Cells, mark: usize, call: &Call) -> Outcome {
    let Call::Transact(steps) = call else { return Outcome::Cells(*cells) };
    let fails = |step: &Step| match step.test {
        Some(Test::Absent) => cells[step.cell].is_some(),
        Some(Test::Exists) => cells[step.cell].is_none(),
        Some(Test::Is(wanted)) => cells[step.cell] != Some(wanted),
        None => false,
    };
    if steps.iter().any(fails) {
        return Outcome::NotApplied(vec![(steps[0].cell, cells[steps[0].cell])]);
    }
    for step in steps {
        cells[step.cell] = if step.deletes { None } else { Some(mark as Mark) };
    }
    Outcome::Done
}

/// Tries every order of the operations that are `left`.
fn some_order_fits(history: &History, left: &[usize], cells: Cells) -> bool {
    let operations = &history.operations;
    left.iter().all(|&at| !operations[at].is_answered())
        || left.iter().any(|&at| {
            let (own, mut cells) = (&operations[at], cells);
            let rest: Vec<_> = left.iter().copied().filter(|&other| other != at).collect();
            let is_late = rest
                .iter()
                .any(|&other| operations[other].is_answered() && operations[other].end < own.start);
            let fits = serve(&mut cells, at, &own.call) == own.outcome || !own.is_answered();
            !is_late && fits && some_order_fits(history, &rest, cells)
        })
}

fn is_linearizable(history: &History) -> bool {
    some_order_fits(history, &(0..history.operations.len()).collect::<Vec<_>>(), Cells::default())
}

/// A true history, in which each operation takes effect at some moment between its start and its end.
fn transactions(dice: &mut Dice, count: usize, unknown_one_in: usize) -> History {
    let (mut cells, mut operations) = (Cells::default(), Vec::new());
    for mark in 0..count {
        let step = |dice: &mut Dice, cell| {
            let test = dice.pick(&[Test::Absent, Test::Exists, Test::Is(0), Test::Is(0)]);
            Step { cell, test: Some(test), deletes: dice.one_in(5) }
        };
        let call = match dice.below(4) {
            0 => Call::ReadSerial,
            1 => Call::Transact(vec![Step { test: None, ..step(dice, 1) }, step(dice, 0)]),
            _ => Call::Transact(vec![step(dice, 0)]),
        };
        let (call, moment) = (call.aimed_at(&cells), 10 + 2 * mark as u64);
        let (start, end) = (moment - dice.below(6) as u64, moment + dice.below(6) as u64);
        if dice.one_in(unknown_one_in) {
            if dice.one_in(2) {
                serve(&mut cells, mark, &call);
            }
            operations.push((start, start, call, unknown()));
        } else {
            operations.push((start, end, call.clone(), serve(&mut cells, mark, &call)));
        }
    }
    history_of(operations)
}

#[test]
fn transactions_are_kept_exactly_when_some_order_fits_them() {
    for_each_seed(|dice| {
        let count = dice.between(2, 7);
        let mut history = transactions(dice, count, 5);
        assert_eq!(judge(&history), Verdict::Kept, "{history:?}");
        // One operation is answered from some other state.
        let (at, mut cells) = (dice.below(count), Cells::default());
        cells[..2].fill_with(|| (!dice.one_in(2)).then(|| dice.below(count) as Mark));
        history.operations[at].outcome = serve(&mut cells, at, &history.operations[at].call);
        let Verdict::Broken(violation) = judge(&history) else {
            assert!(judge(&history) == Verdict::Kept && is_linearizable(&history), "{history:?}");
            return true;
        };
        assert!(!is_linearizable(&history), "{history:?}");
        // The witness needs no read, and no failed condition, that it leaves out.
        for (at, operation) in history.operations.iter_mut().enumerate() {
            if !violation.witness.contains(&at)
                && !matches!(operation.outcome, Outcome::Done | Outcome::Unknown(_))
            {
                (operation.call, operation.outcome) = (Call::ReadSerial, unknown());
            }
        }
        assert!(!is_linearizable(&history), "{history:?}");
        false
    });
}

#[test]
fn a_whole_round_is_decided_and_a_search_that_is_cut_short_is_not_clean() {
    for seed in 0..20 {
        let history = transactions(&mut Dice::new(&[seed]), 73, 8);
        assert_eq!((judge(&history), linear::check(&history, 20)), (Verdict::Kept, Verdict::Undecided));
    }
}

#[test]
fn the_witness_of_two_winners_is_those_two_and_the_write_that_they_tested() {
    let swap = |test| Call::Transact(vec![Step { cell: 0, test: Some(test), deletes: false }]);
    let read = |mark| Outcome::Cells([Some(mark), None, None, None]);
    let history = history_of([
        (0, 1, swap(Test::Absent), Outcome::Done),
        (2, 3, swap(Test::Is(0)), Outcome::Done),
        (4, 5, Call::ReadSerial, read(1)),
        (6, 9, swap(Test::Is(1)), Outcome::Done),
        (7, 8, swap(Test::Is(1)), Outcome::Done),
        (10, 11, Call::ReadSerial, read(4)),
    ]);
    let violation = Violation::new(Breach::NotLinearizable, [1, 3, 4]);
    assert_eq!(
        super::correction::correction(&history, &violation),
        Some((4, Some(Outcome::NotApplied(Vec::new()))))
    );
    assert_eq!(judge(&history), Verdict::Broken(violation));
}

#[test]
fn a_torn_row_and_misplaced_rows_are_named() {
    let breach = |rows: &[(u8, Mark, Mark)]| {
        let put = |start| {
            let edits = [0, 1].map(|row| Edit::Put { part: 0, row }).into();
            (start, 9, Call::Write { edits, is_logged: false }, Outcome::Done)
        };
        let rows = rows.iter().map(|&(row, a, b)| SeenRow { row, a: Some(a), b: Some(b) }).collect();
        let read = (2, 3, Call::Read(Read::whole(0, Source::Table)), Outcome::Rows { rows, pages: 2 });
        if let Verdict::Broken(found) = judge(&history_of([put(0), put(1), read])) {
            Some(found.breach)
        } else {
            None
        }
    };
    assert_eq!(breach(&[(0, 0, 0), (1, 1, 1)]), None);
    assert_eq!(breach(&[(0, 0, 1)]), Some(Breach::PartOfAWrite));
    assert_eq!(breach(&[(1, 0, 0), (0, 0, 0)]), Some(Breach::MisplacedRows));
    assert_eq!(breach(&[(1, 0, 0), (1, 0, 0)]), Some(Breach::MisplacedRows));
    assert_eq!(breach(&[(2, 0, 0)]), Some(Breach::NeverWritten));
}

fn put(part: u8) -> Edit {
    Edit::Put { part, row: 0 }
}

fn write(edits: &[Edit]) -> Call {
    Call::Write { edits: edits.to_vec(), is_logged: true }
}

fn read_at(start: u64, part: u8, mark: Option<Mark>) -> (u64, u64, Call, Outcome) {
    let rows = Vec::from_iter(mark.map(|_| SeenRow { row: 0, a: mark, b: mark }));
    (start, start + 2, Call::Read(Read::whole(part, Source::Table)), Outcome::Rows { rows, pages: 1 })
}

#[test]
fn a_write_with_no_answer_that_was_seen_stays_where_reads_are_monotonic() {
    let delete = Edit::Delete { part: 0, first: 0, last: 0 };
    for (edit, first, second) in [(put(0), Some(1), Some(0)), (delete, None, Some(0))] {
        let is_kept = |reads_are_monotonic, second_start| {
            let writes = [(0, 1, write(&[put(0)]), Outcome::Done), (2, 3, write(&[edit]), unknown())];
            let history = history_of(
                writes.into_iter().chain([read_at(4, 0, first), read_at(second_start, 0, second)]),
            );
            judge(&History { guarantees: Guarantees { reads_are_monotonic, ..ALL }, ..history })
                == Verdict::Kept
        };
        assert!(!is_kept(true, 7) && is_kept(true, 5) && is_kept(false, 7));
    }
}

#[test]
fn a_row_or_an_element_that_was_seen_does_not_go_by_itself() {
    let elements = |start, set: &[Mark]| {
        (start, start + 1, Call::ReadElements, Outcome::Elements { set: set.to_vec(), list: Vec::new() })
    };
    for operations in [
        [(0, 1, write(&[put(0)]), unknown()), read_at(2, 0, Some(0)), read_at(5, 0, None)],
        [(0, 1, Call::Add(Collection::Set), unknown()), elements(2, &[0]), elements(5, &[])],
    ] {
        let history =
            History { guarantees: Guarantees { reads_are_monotonic: true, ..ALL }, ..history_of(operations) };
        assert!(matches!(judge(&history), Verdict::Broken(violation) if violation.witness == [0, 1, 2]));
    }
}

#[test]
fn each_excuse_of_a_round_covers_its_own_case() {
    use crate::generate::race::Kind;
    let excused = |history: &History, kind, verdict| {
        let mut excuses = crate::check::Excuses::default();
        (account_for(history, kind, &verdict, &mut excuses), excuses.names().join(" "))
    };
    let sound = history_of([(0, 1, write(&[put(0)]), Outcome::Done), read_at(2, 0, Some(0))]);
    assert_eq!(excused(&sound, Kind::Batches, Verdict::Kept), (true, String::new()));
    assert_eq!(
        excused(&sound, Kind::Transactions, Verdict::Undecided),
        (false, "undecided_history".to_owned())
    );
    let apart = History { guarantees: Guarantees { batches_are_isolated: false, ..ALL }, ..sound };
    assert_eq!(excused(&apart, Kind::Batches, Verdict::Kept), (true, "not_promised".to_owned()));
    assert_eq!(excused(&apart, Kind::Rows, Verdict::Kept), (true, String::new()));
    let half = history_of([
        (0, 1, write(&[put(0), put(1)]), unknown()),
        read_at(2, 0, Some(0)),
        read_at(5, 1, None),
    ]);
    let expected = (false, "unanswered_in_race batch_not_settled".to_owned());
    assert_eq!(excused(&half, Kind::LoggedBatches, Verdict::Kept), expected);
}

//! Which answer of a witness is the wrong one, and an answer that would have been right in its place.

use super::linear;
use super::violation::{Breach, Verdict, Violation};
use crate::generate::race::{COUNTERS, Call, Collection, Mark};
use crate::history::race::{History, Operation, Outcome, SeenRow};

/// For each search of a witness, which is small.
const MOST_STATES: usize = 2_000;

/// The wrong operation's mark. There may be other right answers, and for some breaches none is known.
pub fn correction(history: &History, violation: &Violation) -> Option<(usize, Option<Outcome>)> {
    let witness = &violation.witness;
    if violation.breach == Breach::NotLinearizable {
        let found =
            witness.iter().rev().find_map(|&at| Some((at, Some(linearizable(history, witness, at)?))));
        return found.or(witness.last().map(|&at| (at, None)));
    }
    let reads = witness.iter().rev().find(|&&at| history.operations[at].call.is_read());
    let at = *reads.or(witness.last())?;
    let read = &history.operations[at];
    // Those that it had to show, and those of the witness that it could have.
    let applied = history.numbered().filter(|(mark, write)| {
        history.must_show(write, read) || witness.contains(mark) && write.may_precede(read)
    });
    Some((at, after(read, Vec::from_iter(applied)).filter(|right| *right != read.outcome)))
}

fn after(read: &Operation, writes: Vec<(usize, &Operation)>) -> Option<Outcome> {
    Some(match &read.call {
        Call::Read(range) => {
            let seen = |row: u8| {
                let touches = |own: &&(usize, &Operation)| {
                    own.1.call.puts(range.part, row) || own.1.call.deletes(range.part, row)
                };
                let (mark, last) = writes.iter().rfind(touches)?;
                let mark = Some(*mark as Mark);
                (!last.call.deletes(range.part, row)).then_some(SeenRow { row, a: mark, b: mark })
            };
            let mut rows = Vec::from_iter((range.first..=range.last).filter_map(seen));
            if range.descending {
                rows.reverse();
            }
            Outcome::Rows { rows, pages: 1 }
        }
        Call::ReadCounters => {
            let mut counts = [0_i64; COUNTERS];
            for (_, write) in writes {
                if let Call::Count { counter, delta } = write.call {
                    counts[counter] = counts[counter].wrapping_add(delta);
                }
            }
            Outcome::Counts(counts)
        }
        Call::ReadElements => {
            let added = |to| {
                Vec::from_iter(
                    writes.iter().filter(|own| own.1.call == Call::Add(to)).map(|own| own.0 as Mark),
                )
            };
            let list = added(Collection::ListStart).into_iter().rev().chain(added(Collection::ListEnd));
            Outcome::Elements { set: added(Collection::Set), list: list.collect() }
        }
        Call::Write { .. } | Call::Count { .. } | Call::Add(_) | Call::Alter => Outcome::Done,
        Call::Transact(_) | Call::ReadSerial => return None,
    })
}

/// Another answer for this operation, with which the witness has an order.
fn linearizable(history: &History, witness: &[usize], at: usize) -> Option<Outcome> {
    let mut weaker = history.clone();
    for (_, operation) in weaker.operations.iter_mut().enumerate().filter(|own| !witness.contains(&own.0)) {
        let may_write = matches!(operation.outcome, Outcome::Done | Outcome::Unknown(_));
        operation.outcome = if may_write { Outcome::Unknown(String::new()) } else { Outcome::NotSent };
    }
    let mut others = Vec::new();
    match &history.operations[at].outcome {
        Outcome::Done => others.push(Outcome::NotApplied(Vec::new())),
        Outcome::NotApplied(_) => others.extend([Outcome::Done, Outcome::NotApplied(Vec::new())]),
        Outcome::Cells(cells) => {
            for mark in witness.iter().rev().map(|&own| Some(own as Mark)).chain([None]) {
                for cell in 0..cells.len() {
                    let mut other = *cells;
                    other[cell] = mark;
                    others.push(Outcome::Cells(other));
                }
            }
        }
        _ => {}
    }
    others.into_iter().find(|other| {
        weaker.operations[at].outcome = other.clone();
        linear::check(&weaker, MOST_STATES) == Verdict::Kept
    })
}

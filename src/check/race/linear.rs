//! Conditional writes and `SERIAL` reads of a partition are linearizable.
//!
//! The search is Wing and Gong's, with Lowe's memory of the states that it has tried. It is bounded by
//! their number and not by the clock, so that a history gets the same verdict on every machine.

use rustc_hash::FxHashSet;

use super::violation::{Breach, Verdict, Violation};
use crate::generate::race::{Call, Cells, Mark, Step, Test};
use crate::history::race::{History, Operation, Outcome};

/// A state takes 32 bytes.
pub const MOST_STATES: usize = 200_000;
/// Cutting a witness down takes a search for each operation, so each gets this share of the states.
const WITNESS_SHARE: usize = 10;

#[derive(Clone, Copy)]
struct Entry<'a> {
    mark: usize,
    operation: &'a Operation,
    /// The latest time at which it can take effect.
    deadline: u64,
    /// A write that need not take effect at all.
    is_optional: bool,
}

pub fn check(history: &History, most_states: usize) -> Verdict {
    let mut entries = Vec::new();
    for (mark, operation) in history.numbered() {
        match (&operation.call, &operation.outcome) {
            (Call::Transact(_), Outcome::Unknown(_)) => {
                entries.push(Entry { mark, operation, deadline: u64::MAX, is_optional: true })
            }
            (Call::Transact(_) | Call::ReadSerial, _) if operation.is_answered() => {
                entries.push(Entry { mark, operation, deadline: operation.end, is_optional: false })
            }
            _ => {}
        }
    }
    // Answered operations are tried first, and the unknown only when those lead nowhere.
    entries.sort_by_key(|entry| entry.deadline);
    match has_order(&entries, most_states) {
        Some(true) => Verdict::Kept,
        Some(false) => Verdict::Broken(witness(history, entries, most_states / WITNESS_SHARE)),
        None => Verdict::Undecided,
    }
}

/// `None` if the search was given up.
fn has_order(entries: &[Entry], most_states: usize) -> Option<bool> {
    let (mut tried, mut stack) = (FxHashSet::default(), vec![(0_u128, Cells::default())]);
    while let Some((placed, cells)) = stack.pop() {
        let left = || entries.iter().enumerate().filter(|(at, _)| placed >> at & 1 == 0);
        if left().all(|(_, entry)| entry.is_optional) {
            return Some(true);
        }
        // Whatever began after another operation had ended cannot come before it.
        let horizon = left().map(|(_, entry)| entry.deadline).min().unwrap_or(u64::MAX);
        let ready = || left().filter(|(_, entry)| entry.operation.start <= horizon);
        // An operation that only looks, and fits now, loses nothing by going first.
        let looking = ready().find(|(_, entry)| !entry.writes() && entry.after(cells).is_some());
        for (at, entry) in ready().rev().filter(|(at, _)| looking.is_none_or(|first| first.0 == *at)) {
            let skipped = (entry.is_optional && entry.deadline == horizon).then_some(cells);
            for next in skipped.into_iter().chain(entry.after(cells)) {
                if tried.insert((placed | 1 << at, next)) {
                    stack.push((placed | 1 << at, next));
                }
            }
        }
        if tried.len() > most_states {
            return None;
        }
    }
    Some(false)
}

impl Entry<'_> {
    fn writes(&self) -> bool {
        matches!(self.operation.outcome, Outcome::Done | Outcome::Unknown(_))
    }

    /// The cells after it, if it can have had its outcome with these before it.
    fn after(&self, mut cells: Cells) -> Option<Cells> {
        let Call::Transact(steps) = &self.operation.call else {
            return (self.operation.outcome == Outcome::Cells(cells)).then_some(cells);
        };
        let holds = steps.iter().all(|step| step.test.is_none_or(|test| test.holds(cells[step.cell])));
        if let Outcome::NotApplied(shown) = &self.operation.outcome {
            return (!holds && shown.iter().all(|(cell, mark)| cells.get(*cell) == Some(mark)))
                .then_some(cells);
        }
        steps.iter().for_each(|step| cells[step.cell] = (!step.deletes).then_some(self.mark as Mark));
        holds.then_some(cells)
    }
}

/// Gives up one answer after another, latest first, for as long as there is still no order. A read is left
/// out, and a write may or may not have happened. Either only allows more orders, so the answers that remain
/// contradict each other whatever the rest did.
fn witness(history: &History, mut entries: Vec<Entry>, most_states: usize) -> Violation {
    for at in (0..entries.len()).rev() {
        let mut weaker = entries.clone();
        if weaker[at].writes() {
            weaker[at].is_optional = true;
        } else {
            weaker.remove(at);
        }
        if !entries[at].is_optional && has_order(&weaker, most_states) == Some(false) {
            entries = weaker;
        }
    }
    let needed = || entries.iter().filter(|entry| !entry.is_optional);
    // The reader also needs to see where the values came from.
    let writers = needed().flat_map(|entry| marks_named(entry.operation)).map(usize::from);
    let writers = writers.filter(|&mark| mark < history.operations.len());
    Violation::new(Breach::NotLinearizable, needed().map(|entry| entry.mark).chain(writers))
}

fn marks_named(operation: &Operation) -> Vec<Mark> {
    let tested = |step: &Step| if let Some(Test::Is(mark)) = step.test { Some(mark) } else { None };
    let mut marks = Vec::new();
    if let Call::Transact(steps) = &operation.call {
        marks.extend(steps.iter().filter_map(tested));
    }
    match &operation.outcome {
        Outcome::Cells(cells) => marks.extend(cells.iter().flatten()),
        Outcome::NotApplied(shown) => marks.extend(shown.iter().filter_map(|cell| cell.1)),
        _ => {}
    }
    marks
}

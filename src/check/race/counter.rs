//! A counter lies between its acknowledged and its attempted updates.
//!
//! castor never sends an update twice, so one that got no answer counts once or not at all.

use super::violation::{Breach, Violation};
use crate::generate::race::Call;
use crate::history::race::{History, Operation, Outcome};

/// Of the reads that are wrong, the one with the fewest updates before it.
pub fn check(history: &History) -> Option<Violation> {
    let mut violations = Vec::new();
    for (at, read) in history.numbered() {
        let Outcome::Counts(counts) = &read.outcome else { continue };
        for (counter, &count) in counts.iter().enumerate() {
            if let Some(updates) = out_of_bounds(history, read, counter, count) {
                violations.push(Violation::new(Breach::CounterOutOfBounds, updates.into_iter().chain([at])));
            }
        }
    }
    violations.into_iter().min_by_key(|violation| violation.witness.len())
}

/// The updates that make up the bound which `count` is beyond.
fn out_of_bounds(history: &History, read: &Operation, counter: usize, count: i64) -> Option<Vec<usize>> {
    let (mut least, mut most) = (Vec::new(), Vec::new());
    for (at, update) in history.numbered().filter(|(_, update)| update.may_precede(read)) {
        let Call::Count { counter: own, delta } = update.call else { continue };
        let is_certain = history.must_show(update, read);
        least.extend((own == counter && (is_certain || delta < 0)).then_some((at, delta)));
        most.extend((own == counter && (is_certain || delta > 0)).then_some((at, delta)));
    }
    let sum = |updates: &[(usize, i64)]| updates.iter().map(|update| update.1).sum::<i64>();
    let bound = if count < sum(&least) {
        least
    } else if count > sum(&most) {
        most
    } else {
        return None;
    };
    Some(bound.into_iter().map(|update| update.0).collect())
}

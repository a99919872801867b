//! The checkers of the contended workload: one for each promise that the servers document.

mod batch_log;
mod correction;
mod counter;
mod elements;
mod excuses;
mod linear;
mod monotonic;
mod page_turn;
mod record;
mod rows;
mod violation;

#[cfg(test)]
mod tests;

pub use batch_log::has_partial_batch;
pub use excuses::{account_for, outcome_of};
pub use page_turn::drop_repeats;
pub use record::{Entry, Race};
pub use violation::{Breach, Verdict, Violation};

use crate::history::race::{History, Outcome};

pub fn judge(history: &History) -> Verdict {
    let checkers =
        [answers, rows::check, counter::check, elements::check, batch_log::check, monotonic::check];
    match checkers.iter().find_map(|check| check(history)) {
        Some(violation) => Verdict::Broken(violation),
        None => linear::check(history, linear::MOST_STATES),
    }
}

/// castor sends only valid statements, so an error is wrong whatever else was under way.
fn answers(history: &History) -> Option<Violation> {
    history.numbered().find_map(|(at, operation)| match &operation.outcome {
        Outcome::Refused(refusal) => Some(Violation::new(Breach::Error(refusal.code), [at])),
        Outcome::Garbled(_) => Some(Violation::new(Breach::NeverWritten, [at])),
        _ => None,
    })
}

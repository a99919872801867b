//! What is excused in a round of a race.

use super::batch_log::has_partial_batch;
use super::violation::Verdict;
use crate::check::excuse::{Excuse, Excuses};
use crate::check::miss::{Standing, standing};
use crate::generate::race::Kind;
use crate::history::race::{History, Outcome};
use crate::history::{Failure, Miss};

/// An error leaves the outcome unknown, and is a finding unless its circumstances explain it.
pub fn outcome_of(miss: &Miss, excuses: &mut Excuses) -> Outcome {
    if matches!(miss.failure, Failure::NotSent(_) | Failure::NotPrepared(..)) {
        return Outcome::NotSent;
    }
    match standing(miss) {
        Standing::Unexplained(refusal) => return Outcome::Refused(refusal),
        Standing::Passing(excuse, refusal) => excuses.note(excuse, || refusal.to_string()),
        Standing::NodeAway => excuses.note(Excuse::PassingError, || miss.failure.to_string()),
        Standing::Silence => {}
    }
    Outcome::Unknown(miss.failure.to_string())
}

/// Notes what was excused in a round, and returns whether it counts as judged.
pub fn account_for(history: &History, kind: Kind, verdict: &Verdict, excuses: &mut Excuses) -> bool {
    let operations = &history.operations;
    for operation in operations {
        if let Outcome::Unknown(reason) = &operation.outcome {
            excuses.note(Excuse::UnansweredInRace, || reason.clone());
        }
    }
    // Beside a `TRUNCATE` no level would promise it.
    let is_weak =
        !history.guarantees.reads_see_writes && !matches!(kind, Kind::Transactions | Kind::SchemaChanges);
    if is_weak {
        excuses.note(Excuse::NotPromised, || "that a read sees the last write, at these levels".to_owned());
    } else if kind == Kind::Batches && !history.guarantees.batches_are_isolated {
        excuses.note(Excuse::NotPromised, || "that a batch stays whole between replicas".to_owned());
    }
    let has_answered =
        |is_read| operations.iter().any(|own| own.is_answered() && own.call.is_read() == is_read);
    match verdict {
        Verdict::Broken(_) => true,
        Verdict::Undecided => {
            excuses.note(Excuse::UndecidedHistory, || format!("{} operations", operations.len()));
            false
        }
        Verdict::Kept if has_partial_batch(history) => {
            excuses.note(Excuse::BatchNotSettled, || format!("{} operations", operations.len()));
            false
        }
        Verdict::Kept => has_answered(true) && has_answered(false),
    }
}

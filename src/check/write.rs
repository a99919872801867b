//! What the errors and silences of a write amount to. An outcome that is not known is never guessed.

use super::account::Account;
use super::excuse::{Excuse, Excuses};
use super::mismatch::Symptom;
use super::miss::{Standing, is_never_answered, standing};
use crate::cql::Refusal;
use crate::history::{Failure, Miss};

#[derive(Debug, PartialEq)]
pub enum AfterMiss {
    /// The server has called it invalid and done nothing, so the very same request can go again.
    SendAgain {
        after_a_pause: bool,
    },
    /// It may have been applied, in whole or in part.
    Open,
    Report(Refusal),
}

/// Decides after a miss. The same request has been called invalid so many times before.
pub fn after_miss(miss: &Miss, earlier_refusals: usize, attempts: u32, excuses: &mut Excuses) -> AfterMiss {
    match standing(miss) {
        Standing::Silence | Standing::NodeAway => AfterMiss::Open,
        Standing::Passing(excuse, refusal) => {
            excuses.note(excuse, || refusal.to_string());
            if excuse == Excuse::SchemasDiffer || !refusal.is_invalid() {
                AfterMiss::Open
            } else if earlier_refusals + 1 < attempts as usize {
                AfterMiss::SendAgain { after_a_pause: true }
            } else {
                AfterMiss::Report(refusal)
            }
        }
        // Once more, so that the finding can say whether it lasts.
        Standing::Unexplained(refusal) if refusal.is_invalid() && earlier_refusals == 0 => {
            AfterMiss::SendAgain { after_a_pause: false }
        }
        Standing::Unexplained(refusal) => AfterMiss::Report(refusal),
    }
}

/// The error among these that is a finding, whatever came of the request afterwards.
pub fn unexplained(misses: &[Miss]) -> Option<Refusal> {
    misses.iter().find_map(|miss| match standing(miss) {
        Standing::Unexplained(refusal) => Some(refusal),
        _ => None,
    })
}

/// An attempt at a step, which went no further than the write at this place.
pub struct OpenAttempt {
    pub write: usize,
    pub miss: Miss,
}

#[derive(Debug, PartialEq)]
pub enum AfterOpenAttempt {
    /// The whole step goes again, on every cluster, with a later timestamp.
    Repeat,
    /// Its partitions get no more writes.
    LeaveUncertain,
    Report(Symptom),
}

/// Decides after the last of these attempts.
pub fn after_open_attempt(
    attempts: &[OpenAttempt],
    may_repeat: bool,
    account: &mut Account,
) -> AfterOpenAttempt {
    let last = attempts.last().expect("an attempt has been made");
    if may_repeat {
        account.retries += 1;
        account.excuses.note(Excuse::ResentWrite, || last.miss.failure.to_string());
        return AfterOpenAttempt::Repeat;
    }
    if let Some(symptom) = lasting(attempts) {
        return AfterOpenAttempt::Report(symptom);
    }
    account.excuses.note(Excuse::IndeterminateWrite, || last.miss.failure.to_string());
    AfterOpenAttempt::LeaveUncertain
}

/// What is wrong with a write that every one of these attempts has stopped at, if anything is.
pub fn lasting(attempts: &[OpenAttempt]) -> Option<Symptom> {
    let (last, earlier) = attempts.split_last()?;
    let is_passing =
        |own: &OpenAttempt| matches!(standing(&own.miss), Standing::Passing(Excuse::PassingError, _));
    if let Failure::Refused(refusal) = &last.miss.failure
        && !earlier.is_empty()
        && attempts.iter().all(is_passing)
    {
        return Some(Symptom::Error(refusal.clone()));
    }
    let is_one_write = earlier.iter().all(|own| own.write == last.write);
    (is_one_write && is_never_answered(attempts.iter().map(|own| &own.miss))).then_some(Symptom::NoAnswer)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::code;
    use crate::dialect::Doubt;
    use crate::history::{Circumstances, Disturbance};

    const SEEN: Circumstances =
        Circumstances { has_peers: true, disturbance: Disturbance::Seen, ..Circumstances::CALM };

    fn after(miss: &Miss, earlier_refusals: usize) -> AfterMiss {
        after_miss(miss, earlier_refusals, 10, &mut Excuses::default())
    }

    #[test]
    fn an_exception_is_reported_at_once_even_beside_timeouts() {
        assert!(matches!(after(&Miss::error(0, "NullPointerException", SEEN), 0), AfterMiss::Report(_)));
        assert_eq!(after(&Miss::error(code::WRITE_FAILURE, "NODE_DOWN", SEEN), 0), AfterMiss::Open);
    }

    #[test]
    fn a_valid_write_that_is_called_invalid_is_reported_even_if_it_is_taken_next() {
        let invalid = Miss::error(code::INVALID, "Undefined column", Circumstances::CALM);
        assert_eq!(after(&invalid, 0), AfterMiss::SendAgain { after_a_pause: false });
        assert!(matches!(after(&invalid, 1), AfterMiss::Report(_)) && unexplained(&[invalid]).is_some());
        let behind = Miss::error(code::INVALID, "Undefined column", SEEN);
        assert_eq!(after(&behind, 8), AfterMiss::SendAgain { after_a_pause: true });
        assert!(matches!(after(&behind, 9), AfterMiss::Report(_)) && unexplained(&[behind]).is_none());
    }

    #[test]
    fn resent_write_and_indeterminate_write_cover_no_failure_that_lasts() {
        let ending = |miss: &Miss, times, may_repeat| {
            let attempts: Vec<_> = (0..times).map(|_| OpenAttempt { write: 0, miss: miss.clone() }).collect();
            let mut account = Account::default();
            (after_open_attempt(&attempts, may_repeat, &mut account), account.excuses.names().concat())
        };
        let [hung, outage] =
            [true, false].map(|others_answered| Miss::silence(Doubt::Timeout, others_answered));
        let uncertain = (AfterOpenAttempt::LeaveUncertain, "indeterminate_write".to_owned());
        assert_eq!(ending(&hung, 1, true), (AfterOpenAttempt::Repeat, "resent_write".to_owned()));
        assert_eq!(ending(&hung, 4, false), (AfterOpenAttempt::Report(Symptom::NoAnswer), String::new()));
        assert_eq!(ending(&outage, 4, false), uncertain);
        let error = Miss::error(code::WRITE_FAILURE, "NODE_DOWN", SEEN);
        assert_eq!(ending(&error, 1, false), uncertain);
        assert!(matches!(ending(&error, 2, false).0, AfterOpenAttempt::Report(Symptom::Error(_))));
    }
}

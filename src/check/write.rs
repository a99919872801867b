//! What the errors and silences of a write amount to. An outcome that is not known is never guessed.

use super::excuse::Excuse;
use super::mismatch::Symptom;
use super::pages::{ATTEMPTS, is_starved};
use crate::cql::Refusal;
use crate::history::{Conditions, Miss};

#[derive(Debug, PartialEq)]
pub enum AfterRefusal {
    /// The server has done nothing, so the very same request can go again.
    SendAgain {
        after_a_pause: bool,
    },
    /// It may have been applied in part, and a disturbance may explain the error.
    Indeterminate(Excuse),
    Report,
}

/// For an error that came in these conditions.
pub fn excuse(conditions: Conditions) -> Option<Excuse> {
    if conditions.schemas_differ {
        Some(Excuse::SchemasDiffer)
    } else if conditions.is_disturbed {
        Some(Excuse::PassingError)
    } else {
        None
    }
}

/// Decides after the last of these refusals of one request.
pub fn after_refusal(refusals: &[(Refusal, Conditions)], attempts: u32) -> AfterRefusal {
    let (refusal, conditions) = refusals.last().expect("the request has been refused");
    match (refusal.is_invalid(), excuse(*conditions)) {
        (_, Some(Excuse::SchemasDiffer)) => AfterRefusal::Indeterminate(Excuse::SchemasDiffer),
        (false, Some(excuse)) => AfterRefusal::Indeterminate(excuse),
        // A node that was away may not have the newest schema yet.
        (true, Some(_)) if refusals.len() < attempts as usize => {
            AfterRefusal::SendAgain { after_a_pause: true }
        }
        // Once more, so that the finding can say whether it lasts.
        (true, None) if refusals.len() == 1 => AfterRefusal::SendAgain { after_a_pause: false },
        _ => AfterRefusal::Report,
    }
}

/// A request was taken after these refusals. Returns the excuse for them, or the one that has none.
pub fn once_taken(refusals: &[(Refusal, Conditions)]) -> Result<Option<Excuse>, &Refusal> {
    match refusals.iter().find(|refused| excuse(refused.1).is_none()) {
        Some((refusal, _)) => Err(refusal),
        None => Ok(refusals.first().and_then(|refused| excuse(refused.1))),
    }
}

/// An attempt at a step that left its outcome open.
pub enum Indeterminate {
    Unanswered(Miss),
    Refused(Refusal, Excuse),
}

#[derive(Debug, PartialEq)]
pub enum AfterIndeterminate {
    /// The whole step goes again, on every cluster, with a later timestamp.
    Repeat,
    Retire,
    Report(Symptom),
}

/// Decides after the last of these attempts, each with the place of the write at which it stopped.
pub fn after_indeterminate(
    attempts: &[(usize, Indeterminate)],
    can_repeat: bool,
    retries: u32,
) -> AfterIndeterminate {
    if can_repeat && attempts.len() <= retries as usize {
        return AfterIndeterminate::Repeat;
    }
    let (mut misses, mut refusals) = (Vec::new(), Vec::new());
    for (write, attempt) in attempts {
        match attempt {
            Indeterminate::Unanswered(miss) if *write == attempts[0].0 => misses.push(miss),
            Indeterminate::Refused(refusal, Excuse::PassingError) => refusals.push(refusal),
            _ => return AfterIndeterminate::Retire,
        }
    }
    match refusals[..] {
        [_, .., last] if misses.is_empty() => AfterIndeterminate::Report(Symptom::Error(last.clone())),
        [] if misses.len() >= ATTEMPTS && is_starved(misses) => AfterIndeterminate::Report(Symptom::NoAnswer),
        _ => AfterIndeterminate::Retire,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::code;
    use crate::dialect::Doubt;
    use crate::history::Failure;

    fn refused(code: i32, is_disturbed: bool) -> (Refusal, Conditions) {
        (Refusal { code, message: String::new() }, Conditions { is_disturbed, schemas_differ: false })
    }

    #[test]
    fn a_write_failure_in_a_calm_cluster_is_reported_at_once() {
        assert_eq!(after_refusal(&[refused(code::WRITE_FAILURE, false)], 10), AfterRefusal::Report);
        let disturbed = after_refusal(&[refused(code::WRITE_FAILURE, true)], 10);
        assert_eq!(disturbed, AfterRefusal::Indeterminate(Excuse::PassingError));
    }

    #[test]
    fn a_valid_write_that_is_called_invalid_is_reported_even_if_it_is_taken_next() {
        let invalid = [refused(code::INVALID, false), refused(code::INVALID, false)];
        assert_eq!(after_refusal(&invalid[..1], 10), AfterRefusal::SendAgain { after_a_pause: false });
        assert_eq!(after_refusal(&invalid, 10), AfterRefusal::Report);
        assert!(once_taken(&invalid[..1]).is_err());
        assert_eq!(once_taken(&[refused(code::INVALID, true)]), Ok(Some(Excuse::PassingError)));
    }

    #[test]
    fn a_step_is_repeated_until_its_retries_run_out_and_what_lasted_is_then_reported() {
        let silent = |others_answered| {
            let failure = Failure::Indeterminate(Doubt::Timeout, String::new());
            (0, Indeterminate::Unanswered(Miss { failure, others_answered }))
        };
        let error = || (0, Indeterminate::Refused(refused(0, true).0, Excuse::PassingError));
        assert_eq!(after_indeterminate(&[silent(true)], true, 3), AfterIndeterminate::Repeat);
        assert_eq!(after_indeterminate(&[error()], false, 3), AfterIndeterminate::Retire);
        assert_eq!(
            after_indeterminate(&[true; 4].map(silent), true, 3),
            AfterIndeterminate::Report(Symptom::NoAnswer)
        );
        assert_eq!(after_indeterminate(&[false; 4].map(silent), true, 3), AfterIndeterminate::Retire);
        assert!(matches!(after_indeterminate(&[error(), error()], true, 1), AfterIndeterminate::Report(_)));
    }
}

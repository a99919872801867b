//! What the attempts at one read amount to. A wrong answer is a finding even if the next is right,
//! unless an excuse covers it.

use super::excuse::Excuse;
use super::mismatch::{Mismatch, Symptom};
use crate::history::Conditions;

#[derive(Debug)]
pub enum Attempt {
    Right {
        rows: usize,
    },
    /// With the state of the clusters that gave an error.
    Wrong(Mismatch, Conditions),
    Unanswered(Excuse),
}

#[derive(Clone, Copy)]
pub struct Policy {
    /// Why the answer may be behind the last write, if it may.
    pub lag: Option<Excuse>,
    /// How often an answer that may yet come right is asked for.
    pub attempts: u32,
}

#[derive(Debug, PartialEq)]
pub enum Decision {
    /// Perhaps after wrong answers that this excuse covers.
    Right(Option<Excuse>),
    Unchecked(Excuse),
    ReadAgain {
        after_a_pause: bool,
    },
    /// The attempt at this place is a finding.
    Wrong {
        attempt: usize,
        healed: bool,
    },
}

/// Decides from every attempt so far, of which there is at least one.
pub fn decide(attempts: &[Attempt], policy: Policy) -> Decision {
    let excuse = |attempt: &Attempt| match attempt {
        Attempt::Wrong(mismatch, conditions) => excuse_for(&mismatch.symptom, *conditions, policy),
        Attempt::Right { .. } => None,
        Attempt::Unanswered(excuse) => Some(*excuse),
    };
    let (last, earlier) = attempts.split_last().expect("a read has been sent");
    let is_in_time = attempts.len() <= policy.attempts as usize;
    let inexcusable = earlier.iter().position(|attempt| excuse(attempt).is_none());
    let healed = matches!(last, Attempt::Right { .. });
    match last {
        // No wait would mend it.
        Attempt::Wrong(..) if earlier.is_empty() && excuse(last) == Some(Excuse::StaleView) => {
            Decision::Unchecked(Excuse::StaleView)
        }
        // One more read, to say whether it lasts, has been made.
        _ if inexcusable.is_some() => Decision::Wrong { attempt: inexcusable.unwrap_or(0), healed },
        Attempt::Right { .. } if earlier.is_empty() || is_in_time => {
            Decision::Right(earlier.first().and_then(excuse))
        }
        Attempt::Unanswered(excuse) if earlier.is_empty() || is_in_time => Decision::Unchecked(*excuse),
        // It has had its attempts already.
        Attempt::Wrong(Mismatch { symptom: Symptom::NoAnswer, .. }, _) => {
            Decision::Wrong { attempt: earlier.len(), healed }
        }
        Attempt::Wrong(..) if earlier.is_empty() || is_in_time => Decision::ReadAgain {
            after_a_pause: excuse(last).is_some() && attempts.len() < policy.attempts as usize,
        },
        _ if excuse(last) == Some(Excuse::SchemasDiffer) => Decision::Unchecked(Excuse::SchemasDiffer),
        _ if excuse(last) == Some(Excuse::StaleView) => Decision::Unchecked(Excuse::StaleView),
        _ => Decision::Wrong { attempt: earlier.len() - 1, healed },
    }
}

fn excuse_for(symptom: &Symptom, conditions: Conditions, policy: Policy) -> Option<Excuse> {
    match symptom {
        // A node that has missed an `ALTER` takes `*` for other columns.
        Symptom::Error(_) | Symptom::WrongMetadata(_) if conditions.schemas_differ => {
            Some(Excuse::SchemasDiffer)
        }
        Symptom::Error(_) if conditions.is_disturbed => Some(Excuse::PassingError),
        _ if symptom.is_about_rows() => policy.lag,
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::Blame;
    use crate::cql::Refusal;

    /// Plays a story to its end: `r` is right, `w` wrong rows, `e` an error, `d` one in a disturbed
    /// cluster, `s` one while schemas differ, and `-` no answer. The last letter repeats.
    fn ending(story: &str, lag: Option<Excuse>) -> (Decision, usize) {
        let wrong = |symptom, is_disturbed, schemas_differ| {
            Attempt::Wrong(Mismatch::bare(symptom, Blame::Test), Conditions { is_disturbed, schemas_differ })
        };
        let mut attempts = Vec::new();
        for letter in story.chars().chain(std::iter::repeat(story.chars().last().unwrap())) {
            attempts.push(match letter {
                'r' => Attempt::Right { rows: 1 },
                'w' => wrong(Symptom::MissingRows, true, false),
                '-' => Attempt::Unanswered(Excuse::ReadGivenUp),
                _ => wrong(Symptom::Error(Refusal::malformed("")), letter == 'd', letter == 's'),
            });
            match decide(&attempts, Policy { lag, attempts: 3 }) {
                Decision::ReadAgain { .. } => {}
                decision => return (decision, attempts.len()),
            }
        }
        unreachable!()
    }

    #[test]
    fn a_wrong_answer_is_a_finding_whatever_follows() {
        assert_eq!(ending("r", None), (Decision::Right(None), 1));
        assert_eq!(ending("wr", None), (Decision::Wrong { attempt: 0, healed: true }, 2));
        assert_eq!(ending("w-", None), (Decision::Wrong { attempt: 0, healed: false }, 2));
        assert_eq!(ending("er", None), (Decision::Wrong { attempt: 0, healed: true }, 2));
    }

    #[test]
    fn wrong_columns_are_excused_only_while_schemas_differ() {
        let (symptom, policy) = (Symptom::WrongMetadata(String::new()), Policy { lag: None, attempts: 3 });
        let excuse =
            |schemas_differ| excuse_for(&symptom, Conditions { is_disturbed: true, schemas_differ }, policy);
        assert_eq!([excuse(true), excuse(false)], [Some(Excuse::SchemasDiffer), None]);
    }

    #[test]
    fn what_may_lag_gets_its_attempts_and_no_more() {
        let lag = Some(Excuse::AsynchronousUpdate);
        assert_eq!(ending("wwr", lag), (Decision::Right(lag), 3));
        assert_eq!(ending("wwwr", lag), (Decision::Wrong { attempt: 2, healed: true }, 4));
        assert_eq!(ending("w", lag), (Decision::Wrong { attempt: 2, healed: false }, 4));
        assert_eq!(ending("er", lag).0, Decision::Wrong { attempt: 0, healed: true });
    }

    #[test]
    fn a_view_that_a_fault_may_have_left_behind_is_excused_its_rows_and_never_an_error() {
        let lag = Some(Excuse::StaleView);
        assert_eq!(ending("w", lag), (Decision::Unchecked(Excuse::StaleView), 1));
        assert_eq!(ending("dw", lag).0, Decision::Unchecked(Excuse::StaleView));
        assert_eq!(ending("ew", lag).0, Decision::Wrong { attempt: 0, healed: false });
    }

    #[test]
    fn an_error_in_a_disturbed_cluster_counts_only_if_it_lasts() {
        assert_eq!(ending("dr", None).0, Decision::Right(Some(Excuse::PassingError)));
        assert_eq!(ending("d", None).0, Decision::Wrong { attempt: 2, healed: false });
        assert_eq!(ending("s", None).0, Decision::Unchecked(Excuse::SchemasDiffer));
    }
}

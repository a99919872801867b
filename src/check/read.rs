//! What the attempts at one read amount to. A wrong answer is a finding even if the next is right,
//! unless an excuse covers it.

use smallvec::SmallVec;

use super::account::Account;
use super::excuse::Excuse;
use super::mismatch::{Answer, Mismatch, Symptom};
use super::scope::{Exposure, lag};
use super::verdict::judge_errors;
use crate::cql::{Query, Rows, Table};
use crate::dialect::Dialect;
use crate::history::Circumstances;

/// One for each cluster that was asked.
pub type Each<T> = SmallVec<[T; 2]>;

/// One cluster's part in an attempt.
#[derive(Debug, PartialEq)]
pub enum Reply<T = Rows> {
    Given(T),
    /// It is wrong whatever the right answer is, unless it has an excuse and does not last.
    Wrong(Symptom, Option<Excuse>),
    Missing(Excuse),
}

impl<T> Reply<T> {
    pub fn and_then<U>(self, next: impl FnOnce(T) -> Answer<U>) -> Reply<U> {
        match self {
            Reply::Given(given) => {
                next(given).map_or_else(|symptom| Reply::Wrong(symptom, None), Reply::Given)
            }
            Reply::Wrong(symptom, excuse) => Reply::Wrong(symptom, excuse),
            Reply::Missing(excuse) => Reply::Missing(excuse),
        }
    }

    pub fn has_wrong_columns(&self) -> bool {
        matches!(self, Reply::Wrong(Symptom::WrongMetadata(_), _))
    }

    /// A node that has missed an `ALTER` takes `*` for other columns.
    pub fn allow_for_schemas(&mut self, circumstances: Circumstances) {
        if let Reply::Wrong(Symptom::WrongMetadata(_), excuse) = self
            && circumstances.schemas_differ
        {
            *excuse = Some(Excuse::SchemasDiffer);
        }
    }
}

#[derive(Debug)]
pub enum Attempt {
    Right {
        rows: usize,
    },
    /// With the excuse of the errors in it, if each has one.
    Wrong(Box<Mismatch>, Option<Excuse>),
    Unanswered(Excuse),
}

impl Attempt {
    /// `judge` returns the number of rows that it has compared.
    pub fn of<T: Default>(
        replies: Each<Reply<T>>,
        judge: impl FnOnce(Each<Answer<T>>) -> Result<usize, Box<Mismatch>>,
    ) -> Attempt {
        let (mut answers, mut errors, mut missing) = (Each::new(), Each::new(), None);
        for reply in replies {
            answers.push(match reply {
                Reply::Given(given) => Ok(given),
                Reply::Wrong(symptom, excuse) => {
                    errors.push(excuse);
                    Err(symptom)
                }
                Reply::Missing(excuse) => {
                    missing = Some(excuse);
                    Ok(T::default())
                }
            });
        }
        // One cluster's silence or excuse does not cover the other's error.
        if let Some(mismatch) = judge_errors(&answers) {
            return Attempt::Wrong(mismatch.into(), errors.into_iter().reduce(Option::and).flatten());
        }
        match missing {
            Some(excuse) => Attempt::Unanswered(excuse),
            None => judge(answers)
                .map_or_else(|wrong| Attempt::Wrong(wrong, None), |rows| Attempt::Right { rows }),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Policy {
    lag: Option<Excuse>,
    /// How often an answer that may yet come right is asked for.
    attempts: u32,
}

impl Policy {
    pub fn new(
        table: &Table,
        query: &Query,
        dialects: &[&Dialect],
        exposure: Exposure,
        attempts: u32,
    ) -> Self {
        Policy { lag: lag(table, query, dialects, exposure), attempts }
    }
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

impl Decision {
    /// The run is ending, and cannot wait for the next attempt.
    pub const CUT_SHORT: Decision = Decision::Unchecked(Excuse::ReadGivenUp);

    pub fn record(&self, account: &mut Account, statement: impl FnOnce() -> String) {
        match *self {
            Decision::Right(Some(excuse)) => {
                account.stabilized_reads += 1;
                account.excuses.note(excuse, statement);
            }
            Decision::Unchecked(excuse) => {
                // A stale view has answered, so it is no sign of a cluster in trouble.
                account.unchecked_reads += u64::from(excuse != Excuse::StaleView);
                account.excuses.note(excuse, statement);
            }
            Decision::Right(None) | Decision::ReadAgain { .. } | Decision::Wrong { .. } => {}
        }
    }
}

/// Decides from every attempt so far, of which there is at least one.
pub fn decide(attempts: &[Attempt], policy: Policy) -> Decision {
    let excuse = |attempt: &Attempt| match attempt {
        Attempt::Wrong(mismatch, _) if mismatch.symptom.is_about_rows() => policy.lag,
        Attempt::Wrong(_, excuse) => *excuse,
        Attempt::Right { .. } => None,
        Attempt::Unanswered(excuse) => Some(*excuse),
    };
    let (last, earlier) = attempts.split_last().expect("a read has been sent");
    let is_in_time = earlier.is_empty() || attempts.len() <= policy.attempts as usize;
    let healed = matches!(last, Attempt::Right { .. });
    // One more read has been made since, to say whether it lasts.
    if let Some(attempt) = earlier.iter().position(|attempt| excuse(attempt).is_none()) {
        return Decision::Wrong { attempt, healed };
    }
    match (last, excuse(last)) {
        // No wait would mend it.
        (_, Some(Excuse::StaleView)) => Decision::Unchecked(Excuse::StaleView),
        (Attempt::Right { .. }, _) if is_in_time => Decision::Right(earlier.first().and_then(excuse)),
        (Attempt::Unanswered(excuse), _) if is_in_time => Decision::Unchecked(*excuse),
        // It has had its attempts already.
        (Attempt::Wrong(mismatch, _), _) if mismatch.symptom == Symptom::NoAnswer => {
            Decision::Wrong { attempt: earlier.len(), healed }
        }
        (Attempt::Wrong(..), excuse) if is_in_time => Decision::ReadAgain {
            after_a_pause: excuse.is_some() && attempts.len() < policy.attempts as usize,
        },
        (_, Some(Excuse::SchemasDiffer)) => Decision::Unchecked(Excuse::SchemasDiffer),
        _ => Decision::Wrong { attempt: earlier.len() - 1, healed },
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::Blame;
    use crate::cql::Refusal;

    fn error() -> Symptom {
        Symptom::Error(Refusal::malformed(""))
    }

    /// Plays a story to its end: `r` is right, `w` wrong rows, `e` an error, `d` one about a peer that
    /// may be away, `s` one while schemas differ, and `-` no answer. The last letter repeats.
    fn ending(story: &str, lag: Option<Excuse>) -> (Decision, usize) {
        let wrong = |symptom, excuse| Attempt::Wrong(Mismatch::bare(symptom, Blame::Test).into(), excuse);
        let mut attempts = Vec::new();
        for letter in story.chars().chain(std::iter::repeat(story.chars().last().unwrap())) {
            attempts.push(match letter {
                'r' => Attempt::Right { rows: 1 },
                'w' => wrong(Symptom::MissingRows, None),
                '-' => Attempt::Unanswered(Excuse::ReadGivenUp),
                'd' => wrong(error(), Some(Excuse::PassingError)),
                's' => wrong(error(), Some(Excuse::SchemasDiffer)),
                _ => wrong(error(), None),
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
        let excuse = |schemas_differ| {
            let mut reply = Reply::<Rows>::Wrong(Symptom::WrongMetadata(String::new()), None);
            reply.allow_for_schemas(Circumstances { schemas_differ, ..Circumstances::CALM });
            if let Reply::Wrong(_, excuse) = reply { excuse } else { None }
        };
        assert_eq!([excuse(true), excuse(false)], [Some(Excuse::SchemasDiffer), None]);
    }

    #[test]
    fn one_clusters_silence_or_excuse_does_not_cover_the_others_error() {
        for other in [Reply::Missing(Excuse::ReadGivenUp), Reply::Wrong(error(), Some(Excuse::PassingError))]
        {
            let attempt = Attempt::of::<Rows>([Reply::Wrong(error(), None), other].into(), |_| Ok(0));
            assert!(matches!(attempt, Attempt::Wrong(_, None)));
        }
    }

    #[test]
    fn what_may_lag_gets_its_attempts_and_no_more() {
        for lag in [Excuse::AsynchronousUpdate, Excuse::WeakConsistency, Excuse::ReplicaBehind].map(Some) {
            assert_eq!(ending("wwr", lag), (Decision::Right(lag), 3));
            assert_eq!(ending("wwwr", lag), (Decision::Wrong { attempt: 2, healed: true }, 4));
            assert_eq!(ending("w", lag), (Decision::Wrong { attempt: 2, healed: false }, 4));
            assert_eq!(ending("er", lag).0, Decision::Wrong { attempt: 0, healed: true });
        }
    }

    #[test]
    fn a_view_that_a_fault_may_have_left_behind_is_excused_its_rows_and_never_an_error() {
        let lag = Some(Excuse::StaleView);
        assert_eq!(ending("w", lag), (Decision::Unchecked(Excuse::StaleView), 1));
        assert_eq!(ending("dw", lag).0, Decision::Unchecked(Excuse::StaleView));
        assert_eq!(ending("ew", lag).0, Decision::Wrong { attempt: 0, healed: false });
    }

    #[test]
    fn an_error_about_a_peer_counts_only_if_it_lasts() {
        assert_eq!(ending("dr", None).0, Decision::Right(Some(Excuse::PassingError)));
        assert_eq!(ending("d", None).0, Decision::Wrong { attempt: 2, healed: false });
        assert_eq!(ending("s", None).0, Decision::Unchecked(Excuse::SchemasDiffer));
    }
}

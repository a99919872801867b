//! What the answers to a statement that must be refused amount to.

use super::excuse::Excuse;
use super::mismatch::{Answer, Symptom};
use super::pages::{ATTEMPTS, is_starved};
use super::write::excuse;
use crate::cql::Refusal;
use crate::cql::forbidden::Class;
use crate::history::{Conditions, Miss};

/// Judges one answer: the refusal, or `None` if the statement was taken.
pub fn judge(class: Class, refusal: Option<Refusal>) -> Answer<()> {
    match refusal {
        None => Err(Symptom::NotRefused),
        Some(refusal) if refusal.code == class.code() => Ok(()),
        Some(refusal) => Err(Symptom::WrongRefusal { expected: class.code(), refusal }),
    }
}

/// Why an answer that is wrong is not to be reported, if it is not.
pub fn excuse_for(symptom: &Symptom, conditions: Conditions) -> Option<Excuse> {
    match symptom {
        // A node that lacks the newest schema holds the statement to other rules.
        _ if conditions.schemas_differ => Some(Excuse::SchemasDiffer),
        Symptom::WrongRefusal { refusal, .. } if !refusal.is_invalid() => excuse(conditions),
        _ => None,
    }
}

/// Decides after the last of these attempts, none of which got an answer. `None` if there is to be another.
pub fn after_misses(misses: &[Miss]) -> Option<Result<Symptom, Excuse>> {
    if !is_starved(misses) {
        Some(Err(Excuse::RefusalNotSeen))
    } else if misses.len() >= ATTEMPTS {
        Some(Ok(Symptom::NoAnswer))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::code;

    fn answered(code: i32) -> Answer<()> {
        judge(Class::Invalid, Some(Refusal { code, message: String::new() }))
    }

    #[test]
    fn only_a_refusal_of_the_rules_class_is_right() {
        assert_eq!(answered(code::INVALID), Ok(()));
        assert_eq!(judge(Class::Invalid, None), Err(Symptom::NotRefused));
        let [syntax, error] =
            [code::SYNTAX_ERROR, code::SERVER_ERROR].map(|code| answered(code).unwrap_err());
        assert!(error.is_like(&error) && !error.is_like(&syntax));
    }

    #[test]
    fn a_disturbance_excuses_a_server_error_and_never_a_statement_that_was_taken() {
        let disturbed = Conditions { is_disturbed: true, schemas_differ: false };
        let error = answered(code::SERVER_ERROR).unwrap_err();
        assert_eq!(excuse_for(&error, disturbed), Some(Excuse::PassingError));
        assert_eq!(excuse_for(&error, Conditions::default()), None);
        assert_eq!(excuse_for(&answered(code::SYNTAX_ERROR).unwrap_err(), disturbed), None);
        assert_eq!(excuse_for(&Symptom::NotRefused, disturbed), None);
    }
}

//! What the answers to a statement that must be refused amount to.

use super::excuse::{Excuse, Excuses};
use super::mismatch::Symptom;
use super::miss::{ATTEMPTS, Standing, is_hanging, is_never_answered, standing};
use crate::cql::Refusal;
use crate::cql::forbidden::Class;
use crate::history::{Circumstances, Miss};

/// A server may queue such a statement behind schema changes, and sending it again costs nothing.
const ATTEMPTS_AT_A_REFUSAL: usize = 2 * ATTEMPTS;

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Refused,
    /// No cluster has taken it, and one has not refused it either.
    NotSeen,
    /// A node with another schema may rightly have applied it.
    MayBeApplied,
    Wrong(Symptom),
}

pub fn is_of_class(refusal: &Refusal, class: Class) -> bool {
    refusal.code == class.code()
}

/// For a server that has taken it.
pub fn when_taken(circumstances: Circumstances, rule: &str, excuses: &mut Excuses) -> Verdict {
    if !circumstances.schemas_differ {
        return Verdict::Wrong(Symptom::NotRefused);
    }
    excuses.note(Excuse::SchemasDiffer, || rule.to_owned());
    Verdict::MayBeApplied
}

/// Decides after the last of these attempts, none of which got the right refusal. `None` if there is to be another.
pub fn after_misses(
    misses: &[Miss],
    class: Class,
    may_go_on: bool,
    rule: &str,
    excuses: &mut Excuses,
) -> Option<Verdict> {
    let (excuse, verdict) = match standing(misses.last()?) {
        Standing::Unexplained(refusal) => {
            return Some(Verdict::Wrong(Symptom::WrongRefusal { expected: class.code(), refusal }));
        }
        Standing::Passing(Excuse::SchemasDiffer, _) => (Excuse::SchemasDiffer, Verdict::MayBeApplied),
        Standing::Passing(excuse, _) => (excuse, Verdict::NotSeen),
        _ if misses.len() >= ATTEMPTS_AT_A_REFUSAL && is_never_answered(misses) => {
            return Some(Verdict::Wrong(Symptom::NoAnswer));
        }
        _ if may_go_on && is_hanging(misses) => return None,
        Standing::Silence | Standing::NodeAway => (Excuse::RefusalNotSeen, Verdict::NotSeen),
    };
    excuses.note(excuse, || rule.to_owned());
    Some(verdict)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::code;
    use crate::dialect::Doubt;
    use crate::history::Disturbance;

    const FAULT: Circumstances =
        Circumstances { has_peers: true, disturbance: Disturbance::OwnFault, ..Circumstances::CALM };

    fn after(misses: &[Miss]) -> (Option<Verdict>, String) {
        let mut excuses = Excuses::default();
        (after_misses(misses, Class::Invalid, true, "rule", &mut excuses), excuses.names().concat())
    }

    #[test]
    fn a_fault_excuses_no_exception_no_other_class_and_no_statement_that_was_taken() {
        for code in [code::SYNTAX_ERROR, code::SERVER_ERROR] {
            let verdict = after(&[Miss::error(code, "", FAULT)]).0;
            assert!(matches!(verdict, Some(Verdict::Wrong(Symptom::WrongRefusal { .. }))));
        }
        let taken = |circumstances| when_taken(circumstances, "rule", &mut Excuses::default());
        assert_eq!(taken(FAULT), Verdict::Wrong(Symptom::NotRefused));
        assert_eq!(taken(Circumstances { schemas_differ: true, ..FAULT }), Verdict::MayBeApplied);
    }

    #[test]
    fn refusal_not_seen_covers_no_statement_that_hangs_by_itself() {
        let [hung, outage] =
            [true, false].map(|others_answered| Miss::silence(Doubt::Timeout, others_answered));
        assert_eq!(after(&[outage]), (Some(Verdict::NotSeen), "refusal_not_seen".to_owned()));
        assert_eq!(after(&vec![hung.clone(); 7]).0, None);
        assert_eq!(after(&vec![hung; 8]).0, Some(Verdict::Wrong(Symptom::NoAnswer)));
    }
}

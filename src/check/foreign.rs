//! Which symptoms somebody else's change to a table explains.

use super::excuse::{Excuse, Excuses};
use super::mismatch::Symptom;

/// The statement that went wrong.
#[derive(Clone, Copy)]
pub enum Statement {
    /// `is_barred` if it would not have been sent, had castor known of the change.
    Read {
        is_barred: bool,
    },
    Write,
    /// A query that had to be refused.
    ForbiddenRead,
}

/// What somebody else has lately done to the statement's table.
#[derive(Clone, Copy, Default)]
pub struct ForeignChange {
    pub has_index: bool,
    /// The table has a CDC log that castor did not ask for.
    pub has_change_log: bool,
    /// Its CDC options have just changed.
    pub is_log_changing: bool,
}

impl ForeignChange {
    pub fn excuses(self, statement: Statement, symptom: &Symptom, excuses: &mut Excuses) -> bool {
        let refusal = symptom.refusal();
        let is_invalid = refusal.is_some_and(|refusal| refusal.is_invalid());
        let mentions = |word| refusal.is_some_and(|refusal| refusal.message.to_lowercase().contains(word));
        let is_of_the_log = matches!(symptom, Symptom::WrongChangeLog(_)) || mentions("cdc");
        let is_explained = match statement {
            Statement::Read { is_barred } => is_barred,
            Statement::Write if self.is_log_changing && is_of_the_log => true,
            // A log takes no timestamp that is far from the present, and an index no very long value.
            Statement::Write => {
                is_invalid && (self.has_change_log && mentions("cdc") || self.has_index && mentions("index"))
            }
            // With an index, a query needs no ALLOW FILTERING.
            Statement::ForbiddenRead => self.has_index && *symptom == Symptom::NotRefused,
        };
        if is_explained {
            excuses.note(Excuse::ForeignChange, || symptom.to_string());
        }
        is_explained
    }
}

/// Whether cells that expired under somebody else's default TTL can cause this symptom.
pub fn may_be_of_foreign_ttl(symptom: &Symptom) -> bool {
    symptom.is_about_rows() && *symptom != Symptom::WrongOrder
        || matches!(
            symptom,
            Symptom::WrongApplied { .. } | Symptom::WrongConditionValues(_) | Symptom::WrongChangeLog(_)
        )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::{Refusal, code};

    fn is_excused(change: ForeignChange, statement: Statement, symptom: &Symptom) -> bool {
        let mut excuses = Excuses::default();
        let is_excused = change.excuses(statement, symptom, &mut excuses);
        assert_eq!(excuses.names().concat(), if is_excused { "foreign_change" } else { "" });
        is_excused
    }

    #[test]
    fn foreign_change_covers_only_what_the_change_can_cause() {
        let none = ForeignChange::default();
        let all = ForeignChange { has_index: true, has_change_log: true, is_log_changing: true };
        let settled = ForeignChange { is_log_changing: false, ..all };
        let error = |code, message: &str| Symptom::Error(Refusal { code, message: message.to_owned() });
        let read = |is_barred| is_excused(all, Statement::Read { is_barred }, &Symptom::MissingRows);
        assert!(read(true) && !read(false));
        let taken = |change| is_excused(change, Statement::ForbiddenRead, &Symptom::NotRefused);
        assert!(taken(all) && !taken(none));
        for (symptom, expected) in [
            (Symptom::WrongChangeLog(String::new()), [false, true, false]),
            (error(code::SERVER_ERROR, "no table t_scylla_cdc_log"), [false, true, false]),
            (error(code::INVALID, "cdc: too far into the future"), [false, true, true]),
            (error(code::INVALID, "Cannot index a value of this size"), [false, true, true]),
            (error(code::SERVER_ERROR, "index out of bounds"), [false, false, false]),
        ] {
            let excused = [none, all, settled].map(|change| is_excused(change, Statement::Write, &symptom));
            assert_eq!(excused, expected, "{symptom}");
        }
    }

    #[test]
    fn foreign_ttl_covers_no_error() {
        assert!(may_be_of_foreign_ttl(&Symptom::MissingRows) && !may_be_of_foreign_ttl(&Symptom::NoAnswer));
    }
}

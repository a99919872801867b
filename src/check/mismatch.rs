//! What was wrong, and who is to blame.

use serde::{Deserialize, Serialize};
use strum::Display;

use crate::cql::{Refusal, Row, Rows, code};
use crate::history::Side;

/// What one cluster gave, or what was wrong with it whatever the right answer is.
pub type Answer<T = Rows> = Result<T, Symptom>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, Display)]
#[serde(rename_all = "snake_case")]
pub enum Blame {
    #[strum(to_string = "the cluster under test is wrong")]
    Test,
    #[strum(to_string = "the oracle cluster is wrong")]
    Oracle,
    #[strum(to_string = "both clusters are wrong")]
    Both,
    /// With no model, nothing says which is right. The oracle's answer stands as the expected one.
    #[strum(to_string = "the clusters disagree")]
    Either,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Symptom {
    #[strum(to_string = "missing rows")]
    MissingRows,
    #[strum(to_string = "extra rows")]
    ExtraRows,
    #[strum(to_string = "wrong cells")]
    WrongCells,
    #[strum(to_string = "rows in the wrong order")]
    WrongOrder,
    #[strum(to_string = "wrong [applied]")]
    WrongApplied { expected: bool },
    #[strum(to_string = "{0}")]
    Error(Refusal),
    #[strum(to_string = "no answer, while other requests were answered")]
    NoAnswer,
    #[strum(to_string = "wrong result metadata: {0}")]
    WrongMetadata(String),
    #[strum(to_string = "a page that is too long: {rows} rows for a page size of {size}")]
    LongPage { rows: usize, size: usize },
    #[strum(to_string = "wrong values beside [applied]: {0}")]
    WrongConditionValues(String),
    #[strum(to_string = "a wrong CDC log: {0}")]
    WrongChangeLog(String),
    #[strum(to_string = "the node exited: {0}")]
    NodeExited(String),
    #[strum(to_string = "an error in the node: {0}")]
    NodeError(String),
    #[strum(to_string = "{0}")]
    Race(String),
    #[strum(to_string = "no recovery after a fault: {0}")]
    NoRecovery(String),
    #[strum(to_string = "a statement that must be refused was taken")]
    NotRefused,
    #[strum(to_string = "a refusal of the wrong class: expected {expected:#06x}, got {refusal}")]
    WrongRefusal { expected: i32, refusal: Refusal },
}

impl From<Side> for Blame {
    fn from(side: Side) -> Self {
        if side == Side::Test { Blame::Test } else { Blame::Oracle }
    }
}

impl Symptom {
    /// Servers word one error in many ways, so only its code counts. But any statement can be
    /// made invalid, so that error must have the same words too.
    pub fn is_like(&self, other: &Symptom) -> bool {
        match (self, other) {
            (Symptom::Error(a), Symptom::Error(b)) => {
                a.code == b.code && (!a.is_invalid() || a.message == b.message)
            }
            (Symptom::WrongRefusal { refusal: a, .. }, Symptom::WrongRefusal { refusal: b, .. }) => {
                a.code == b.code
            }
            (Symptom::WrongApplied { .. }, _) => self == other,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// Whether it is a difference between two sets of rows.
    pub fn is_about_rows(&self) -> bool {
        matches!(self, Symptom::MissingRows | Symptom::ExtraRows | Symptom::WrongCells | Symptom::WrongOrder)
    }

    /// Whether it is wrong even for a query whose answer CQL leaves open.
    pub fn is_never_right(&self) -> bool {
        match self {
            Symptom::Error(refusal) => !refusal.is_invalid() && refusal.code != code::FUNCTION_FAILURE,
            _ => !self.is_about_rows(),
        }
    }

    pub fn refusal(&self) -> Option<&Refusal> {
        if let Symptom::Error(refusal) = self { Some(refusal) } else { None }
    }

    /// Its kind, without the details that differ from one occurrence to the next.
    pub fn kind(&self) -> String {
        match self {
            Symptom::Error(refusal) => format!("error {:#06x}", refusal.code),
            Symptom::WrongOrder => "wrong order".to_owned(),
            _ if self.is_about_rows() => "wrong data".to_owned(),
            _ => self.to_string().split(':').next().unwrap_or_default().to_owned(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mismatch {
    pub symptom: Symptom,
    pub blame: Blame,
    pub expected: Rows,
    pub actual: Rows,
}

impl Mismatch {
    /// One that has no rows to show.
    pub fn bare(symptom: Symptom, blame: Blame) -> Self {
        Mismatch { symptom, blame, expected: Rows::default(), actual: Rows::default() }
    }
    /// Keeps at most so many bytes of each side, from the first row that differs. True if rows were left out.
    pub fn cut_to(&mut self, most: usize) -> bool {
        let size = |rows: &Rows| rows.iter().map(|row| row.bytes().len()).sum::<usize>();
        if size(&self.expected).max(size(&self.actual)) <= most {
            return false;
        }
        let alike = self.expected.iter().zip(self.actual.iter()).take_while(|(a, b)| a == b).count();
        for rows in [&mut self.expected, &mut self.actual] {
            let mut kept = 0;
            let has_room = |row: &Row| {
                kept += row.bytes().len();
                kept <= most
            };
            *rows = rows.iter().skip(alike).take_while(has_room).collect();
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_open_answer_may_be_any_rows_or_a_refusal_and_no_failure() {
        let error = |code| Symptom::Error(Refusal { code, message: String::new() });
        for right in [Symptom::WrongCells, error(code::INVALID), error(code::FUNCTION_FAILURE)] {
            assert!(!right.is_never_right(), "{right}");
        }
        for wrong in [Symptom::NoAnswer, error(code::SERVER_ERROR), error(code::READ_FAILURE)] {
            assert!(wrong.is_never_right(), "{wrong}");
        }
    }
}

//! What a checker makes of a history.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    Kept,
    /// The search for an order reached its limit. That is neither clean nor a finding.
    Undecided,
    Broken(Violation),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Violation {
    pub breach: Breach,
    /// The operations that show it, by their places in the history, in rising order.
    pub witness: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub enum Breach {
    #[strum(to_string = "transactions and serial reads fit no order")]
    NotLinearizable,
    #[strum(to_string = "a read shows part of a write to one partition")]
    PartOfAWrite,
    #[strum(to_string = "a read lacks a row that was there throughout")]
    LostRow,
    #[strum(to_string = "a read shows a row that had been overwritten or deleted")]
    StaleRow,
    #[strum(to_string = "an answer shows what was never written")]
    NeverWritten,
    #[strum(to_string = "a read has rows twice, out of order or out of its range")]
    MisplacedRows,
    #[strum(to_string = "a counter is outside the bounds of its updates")]
    CounterOutOfBounds,
    #[strum(to_string = "a collection lacks an acknowledged element")]
    LostElement,
    #[strum(to_string = "a collection has an element twice")]
    RepeatedElement,
    #[strum(to_string = "a logged batch stays applied in part")]
    PartOfALoggedBatch,
    #[strum(to_string = "a valid statement gets error {0:#06x}")]
    Error(i32),
}

impl Violation {
    pub fn new(breach: Breach, witness: impl IntoIterator<Item = usize>) -> Self {
        let mut witness: Vec<_> = witness.into_iter().collect();
        witness.sort_unstable();
        witness.dedup();
        Violation { breach, witness }
    }
}

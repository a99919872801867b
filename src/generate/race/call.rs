//! The requests of a race, in terms of small numbers. A table's types come in only when one is sent.

use serde::{Deserialize, Serialize};

/// A call's place in its history. It is the value that the call writes, and its timestamp.
pub type Mark = u8;

/// In one round. Every mark fits a `tinyint`, and a set of calls fits a `u128`.
pub const MOST_CALLS: usize = 128;
pub const PARTS: u8 = 3;
pub const ROWS: u8 = 24;
pub const COUNTERS: usize = 2;
/// Transactions work on one column of three rows, and on a static column.
pub const CELLS: usize = 4;
pub const STATIC_CELL: usize = CELLS - 1;

pub type Cells = [Option<Mark>; CELLS];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Call {
    /// One statement, or a batch.
    Write {
        edits: Vec<Edit>,
        is_logged: bool,
    },
    Read(Read),
    /// A conditional statement, or a conditional batch.
    Transact(Vec<Step>),
    ReadSerial,
    Count {
        counter: usize,
        delta: i64,
    },
    ReadCounters,
    Add(Collection),
    ReadElements,
    /// The schema change or `TRUNCATE` beside which the round runs. Recorded only if it is refused.
    Alter,
}

/// `part` tells the partitions of a round apart.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Edit {
    /// Writes the mark to two columns.
    Put {
        part: u8,
        row: u8,
    },
    Delete {
        part: u8,
        first: u8,
        last: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Read {
    pub part: u8,
    pub first: u8,
    pub last: u8,
    pub descending: bool,
    pub page_size: Option<u8>,
    pub source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Table,
    /// The table, at consistency level `ALL`.
    EveryReplica,
    Index,
    View,
}

/// One statement of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub cell: usize,
    pub test: Option<Test>,
    pub deletes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Test {
    Absent,
    Exists,
    /// In a plan, the mark stands for the latest one that any client has seen.
    Is(Mark),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Collection {
    Set,
    ListEnd,
    ListStart,
}

impl Read {
    /// All of a partition, in one page.
    pub fn whole(part: u8, source: Source) -> Self {
        Read { part, first: 0, last: ROWS - 1, descending: false, page_size: None, source }
    }
}

impl Test {
    pub fn holds(self, cell: Option<Mark>) -> bool {
        match self {
            Test::Absent => cell.is_none(),
            Test::Exists => cell.is_some(),
            Test::Is(mark) => cell == Some(mark),
        }
    }
}

impl Call {
    pub fn is_read(&self) -> bool {
        matches!(self, Call::Read(_) | Call::ReadSerial | Call::ReadCounters | Call::ReadElements)
    }

    pub fn edits(&self) -> &[Edit] {
        if let Call::Write { edits, .. } = self { edits } else { &[] }
    }

    pub fn deletes(&self, part: u8, row: u8) -> bool {
        self.edits().iter().any(|edit| match *edit {
            Edit::Delete { part: own, first, last } => own == part && (first..=last).contains(&row),
            Edit::Put { .. } => false,
        })
    }

    /// Within one batch, a delete wins.
    pub fn puts(&self, part: u8, row: u8) -> bool {
        self.edits().contains(&Edit::Put { part, row }) && !self.deletes(part, row)
    }

    /// The call as it is sent now. Conditions that test for the latest value have a chance, and meet each other.
    pub fn aimed_at(&self, latest: &Cells) -> Call {
        let Call::Transact(steps) = self else { return self.clone() };
        let aim = |step: &Step| {
            let test = match (step.test, latest[step.cell]) {
                (Some(Test::Is(_)), Some(mark)) => Some(Test::Is(mark)),
                (Some(Test::Is(_)), None) if step.deletes => Some(Test::Exists),
                (Some(Test::Is(_)), None) => Some(Test::Absent),
                (test, _) => test,
            };
            Step { test, ..*step }
        };
        Call::Transact(steps.iter().map(aim).collect())
    }

    /// Whether it names only what a round has. One that comes from a file may not.
    pub fn is_valid(&self) -> bool {
        let has_rows = |part, first, last| part < PARTS && first <= last && last < ROWS;
        match self {
            Call::Write { edits, .. } => {
                !edits.is_empty()
                    && edits.iter().all(|edit| match *edit {
                        Edit::Put { part, row } => has_rows(part, row, row),
                        Edit::Delete { part, first, last } => has_rows(part, first, last),
                    })
            }
            Call::Read(read) => has_rows(read.part, read.first, read.last) && read.page_size != Some(0),
            Call::Transact(steps) => {
                steps.iter().any(|step| step.test.is_some()) && steps.iter().all(|step| step.cell < CELLS)
            }
            Call::Count { counter, delta } => *counter < COUNTERS && i32::try_from(*delta).is_ok(),
            Call::ReadSerial | Call::ReadCounters | Call::Add(_) | Call::ReadElements | Call::Alter => true,
        }
    }
}

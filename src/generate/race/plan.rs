//! What each client of a round sends.

use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};

use super::call::*;
use crate::dice::Dice;
use crate::features::{Feature, Features};
use crate::generate::stream;

const CLIENTS: usize = 6;
const CALLS_EACH: usize = 12;
/// The clients that write, in a round where the others read.
const WRITERS: usize = 4;
/// The rows over which batches to one partition meet.
const BATCH_ROWS: u8 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr, VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Kind {
    /// Conditional writes and `SERIAL` reads.
    Transactions,
    /// Batches to one partition, and reads of all of it.
    Batches,
    /// Writes and deletes beside reads of slices, paged and reversed.
    Rows,
    Counters,
    Elements,
    /// Logged batches over several partitions.
    LoggedBatches,
    /// As `Rows`, beside a schema change or a `TRUNCATE`.
    SchemaChanges,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub kind: Kind,
    /// Sent one by one, before the clients start.
    pub before: Vec<Call>,
    pub clients: Vec<Vec<Call>>,
    /// Sent one by one, when the clients have ended.
    pub after: Vec<Call>,
}

impl Kind {
    pub fn is_possible(self, features: Features) -> bool {
        match self {
            Kind::Transactions => features.has(Feature::Lwt),
            Kind::Batches | Kind::LoggedBatches => features.has(Feature::Batches),
            Kind::Rows => true,
            Kind::Counters => features.has(Feature::Counters),
            Kind::Elements => features.has(Feature::ElementWrites),
            Kind::SchemaChanges => features.has(Feature::SchemaChanges),
        }
    }
}

impl Plan {
    pub fn draw(kind: Kind, seed: u64, round: u64, features: Features) -> Plan {
        let mut drawer = Drawer { dice: Dice::new(&[seed, stream::RACE, round]), features, next_row: 0 };
        let clients = (0..CLIENTS).map(|client| drawer.client(kind, client < WRITERS)).collect();
        let whole = |part| Call::Read(Read::whole(part, Source::Table));
        let after = match kind {
            Kind::Transactions => vec![Call::ReadSerial],
            Kind::Batches | Kind::Rows | Kind::SchemaChanges => vec![whole(0)],
            Kind::Counters => vec![Call::ReadCounters],
            Kind::Elements => vec![Call::ReadElements],
            Kind::LoggedBatches => (0..PARTS).map(whole).collect(),
        };
        let mut before = Vec::new();
        if matches!(kind, Kind::Rows | Kind::SchemaChanges) {
            // The odd rows come and go between these.
            before.extend((0..ROWS).step_by(2).map(|row| single(Edit::Put { part: 0, row })));
        }
        Plan { kind, before, clients, after }
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.before.iter().chain(self.clients.iter().flatten()).chain(&self.after)
    }
}

fn single(edit: Edit) -> Call {
    Call::Write { edits: vec![edit], is_logged: false }
}

struct Drawer {
    dice: Dice,
    features: Features,
    /// Each logged batch has a row to itself, so that nothing overwrites it.
    next_row: u8,
}

impl Drawer {
    fn client(&mut self, kind: Kind, writes: bool) -> Vec<Call> {
        let count = if kind == Kind::LoggedBatches { usize::from(ROWS) / WRITERS } else { CALLS_EACH };
        (0..count).map(|_| if writes { self.write(kind) } else { self.read(kind) }).collect()
    }

    fn below(&mut self, bound: u8) -> u8 {
        self.dice.below(bound.into()) as u8
    }

    fn write(&mut self, kind: Kind) -> Call {
        match kind {
            Kind::Transactions => self.transaction(),
            Kind::Batches => self.batch(),
            Kind::Rows | Kind::SchemaChanges => single(self.edit()),
            Kind::Counters => {
                let size = self.dice.between(1, 1000) as i64;
                let delta = if self.dice.one_in(5) { -size } else { size };
                Call::Count { counter: self.dice.below(COUNTERS), delta }
            }
            Kind::Elements => {
                Call::Add(self.dice.pick(&[Collection::Set, Collection::ListEnd, Collection::ListStart]))
            }
            Kind::LoggedBatches => {
                let row = self.next_row;
                self.next_row += 1;
                Call::Write {
                    edits: (0..PARTS).map(|part| Edit::Put { part, row }).collect(),
                    is_logged: true,
                }
            }
        }
    }

    fn read(&mut self, kind: Kind) -> Call {
        match kind {
            Kind::Transactions => Call::ReadSerial,
            // A read of less could repair a replica with part of a batch.
            Kind::Batches => {
                Call::Read(Read { descending: self.dice.one_in(2), ..Read::whole(0, Source::Table) })
            }
            Kind::Rows | Kind::SchemaChanges => Call::Read(self.slice()),
            Kind::Counters => Call::ReadCounters,
            Kind::Elements => Call::ReadElements,
            Kind::LoggedBatches => Call::Read(Read::whole(self.below(PARTS), Source::Table)),
        }
    }

    fn transaction(&mut self) -> Call {
        let mut cells: Vec<_> = (0..CELLS).collect();
        // Half of them meet on one row.
        if self.dice.one_in(2) {
            self.dice.shuffle(&mut cells);
        }
        let is_batch = self.features.has(Feature::Batches) && self.dice.one_in(3);
        cells.truncate(if is_batch { self.dice.between(2, 3) } else { 1 });
        let mut steps = Vec::new();
        for cell in cells {
            let is_row = cell != STATIC_CELL;
            let deletes = is_row && self.dice.one_in(6);
            let test = match self.dice.below(8) {
                0..4 if !steps.is_empty() => None,
                0 if is_row => Some(Test::Exists),
                1 if !deletes => Some(Test::Absent),
                _ => Some(Test::Is(0)),
            };
            steps.push(Step { cell, test, deletes });
        }
        Call::Transact(steps)
    }

    fn batch(&mut self) -> Call {
        let mut rows: Vec<_> = (0..BATCH_ROWS).collect();
        self.dice.shuffle(&mut rows);
        rows.truncate(self.dice.between(2, BATCH_ROWS.into()));
        let mut edits = Vec::new();
        for row in rows {
            let deletes = self.dice.one_in(8);
            edits.push(if deletes {
                Edit::Delete { part: 0, first: row, last: row }
            } else {
                Edit::Put { part: 0, row }
            });
        }
        Call::Write { edits, is_logged: self.dice.one_in(2) }
    }

    fn edit(&mut self) -> Edit {
        let row = self.below(ROWS);
        match self.dice.below(12) {
            0 => Edit::Delete { part: 0, first: row, last: (row + 1 + self.below(3)).min(ROWS - 1) },
            1..4 => Edit::Delete { part: 0, first: row | 1, last: row | 1 },
            _ => Edit::Put { part: 0, row },
        }
    }

    fn slice(&mut self) -> Read {
        let mut read = Read { descending: self.dice.one_in(2), ..Read::whole(0, Source::Table) };
        if self.dice.one_in(2) {
            (read.first, read.last) = (self.below(ROWS / 2), ROWS / 2 + self.below(ROWS / 2));
        }
        if self.features.has(Feature::Paging) && !self.dice.one_in(3) {
            read.page_size = Some(self.dice.pick(&[1, 2, 3, 5, 8]));
        }
        read
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::Level;

    #[test]
    fn every_plan_is_valid_and_leaves_room_for_later_reads() {
        for (round, &kind) in Kind::VARIANTS.iter().cycle().take(700).enumerate() {
            let plan = Plan::draw(kind, 1, round as u64, Level::All.features());
            assert!(
                plan.calls().all(Call::is_valid) && plan.calls().count() + usize::from(PARTS) < MOST_CALLS
            );
            assert_eq!(plan, Plan::draw(kind, 1, round as u64, Level::All.features()));
        }
    }
}

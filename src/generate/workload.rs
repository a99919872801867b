//! Everything that a seed and a schema fix, and which slot each operation visits.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::schedule::Place;
use super::settings::Settings;
use super::step_cache::StepCache;
use super::stream;
use super::table::TableWork;
use crate::cql::Table;
use crate::dice::Dice;

/// A run's work between two schema changes.
#[derive(Clone)]
pub struct Workload {
    pub settings: Arc<Settings>,
    pub tables: Vec<TableWork>,
    /// The number of schema changes so far.
    pub epoch: u16,
}

impl Workload {
    pub fn new(settings: Settings, tables: &[Table]) -> Result<Self> {
        let (settings, steps) = (Arc::new(settings), Arc::new(StepCache::new()));
        let work = |(number, table): (usize, &Table)| {
            TableWork::new(&settings, &steps, number, table)
                .with_context(|| format!("table `{}`", table.name))
        };
        let tables: Vec<_> = tables.iter().enumerate().map(work).collect::<Result<_>>()?;
        let slots = tables.iter().map(|work| work.slots_at(0)).max().unwrap_or(1);
        ensure!(slots >= settings.shard.count, "--shard: the pool has only {slots} slots to share");
        Ok(Workload { tables, settings, epoch: 0 })
    }

    pub fn place(&self, operation: u64) -> Place {
        let operation = self.first_visit(operation);
        let mut dice = Dice::new(&[self.settings.seed, operation]);
        let table = dice.below(self.tables.len());
        Place { table, slot: self.settings.schedule.slot(&mut dice, self.tables[table].slots_at(operation)) }
    }

    /// A share of the operations go where an earlier one went, since storage bugs need a write over flushed data.
    fn first_visit(&self, mut operation: u64) -> u64 {
        let share = self.settings.profile.revisits;
        while operation > 0 && share > 0.0 {
            let mut dice = Dice::new(&[self.settings.seed, operation, stream::REVISIT]);
            if dice.fraction() >= share {
                break;
            }
            operation = earlier(operation, self.settings.profile.writes.recent_revisit, &mut dice);
        }
        operation
    }

    pub fn owns(&self, place: Place) -> bool {
        self.settings.shard.owns(place.slot)
    }

    /// The place of one of the first `done` operations; recent ones are the likelier.
    pub fn earlier_place(&self, done: u64, dice: &mut Dice) -> Place {
        self.place(earlier(done, self.settings.profile.reads.recent_slot, dice))
    }
}

/// One of the first `done` operations: of any age, or one time in `recent` from among the latest.
fn earlier(done: u64, recent: usize, dice: &mut Dice) -> u64 {
    let horizon =
        if dice.one_in(recent) { done >> dice.below(done.max(1).ilog2() as usize / 2 + 1) } else { done };
    done.saturating_sub(1 + dice.below(horizon as usize) as u64)
}

//! A scenario's writes: the steps of a few of the stream's families, on one logical clock.

use std::ops::Range;

use super::phase::Phase;
use crate::cql::{Mutation, STEP_SPAN, Write};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{Avoidance, Family, Progress, Spread, Workload};

/// So that the writes of one scenario fall into several time windows of a minute.
const TICK_FOR_TIME_WINDOWS: i64 = 2_000_000;

/// The draws in which a step must fit the phase.
const MOST_DRAWS: usize = 8;

pub struct Writer {
    /// By slot.
    progress: Vec<Progress>,
    /// The first slots, which get most of the writes.
    favourites: usize,
    /// Each step takes the next even tick. A backdated one takes an odd tick that is still free.
    tick: i64,
    free_ticks: Vec<i64>,
    /// Only a delete may be dated below this tick.
    sealed_below: i64,
    tick_length: i64,
    pub backdates: bool,
    pub phase: Phase,
    pub spread: Option<Spread>,
    /// Its families write the columns that were added up to this epoch.
    pub born: u16,
}

impl Writer {
    /// `may_date_freely` says whether the server takes timestamps that are far from the present.
    pub fn new(workload: &Workload, families: usize, may_date_freely: bool) -> Self {
        let work = &workload.tables[0];
        let favourites = families.clamp(1, work.slots_at(0) as usize);
        let has_windows = work.table.options.get("compaction").is_some_and(|own| own.contains("TimeWindow"));
        Writer {
            progress: vec![Progress::default(); favourites],
            favourites,
            tick: 0,
            free_ticks: Vec::new(),
            sealed_below: 0,
            tick_length: if has_windows && may_date_freely { TICK_FOR_TIME_WINDOWS } else { STEP_SPAN },
            backdates: false,
            phase: Phase::Mixed,
            spread: None,
            born: workload.epoch,
        }
    }

    pub fn draw_slot(&self, dice: &mut Dice) -> usize {
        let count = if dice.one_in(2) { self.progress.len() } else { self.favourites };
        dice.below(count).min(dice.below(self.progress.len()))
    }

    /// So many new slots, as far as the table has keys for them.
    pub fn add_slots(&mut self, workload: &Workload, count: usize) -> Range<usize> {
        let start = self.progress.len();
        let end = (start + count).min(workload.tables[0].slots_at(0) as usize);
        self.progress.resize(end, Progress::default());
        start..end
    }

    pub fn is_crowded(&self) -> bool {
        self.progress.len() > self.favourites
    }

    /// A family that has been written to, and its number of steps.
    pub fn written_family<'w>(&self, workload: &'w Workload, dice: &mut Dice) -> Option<(Family<'w>, u16)> {
        let slot = self.draw_slot(dice);
        let progress = self.progress[slot];
        (progress.steps > 0).then(|| (workload.tables[0].family(slot as u64, progress), progress.steps))
    }

    /// For when the tombstones so far may be gone, or have left out a new column.
    pub fn seal_the_past(&mut self) {
        self.sealed_below = self.tick + 1;
    }

    /// The next step of a slot's family that fits the phase. It is empty if the slot has used up its keys.
    pub fn step(
        &mut self,
        workload: &Workload,
        slot: usize,
        dice: &mut Dice,
        avoided: &mut Vec<Avoidance>,
    ) -> Vec<Write> {
        let work = &workload.tables[0];
        for _ in 0..MOST_DRAWS {
            let progress = &mut self.progress[slot];
            if work.open(slot as u64, progress).is_none() {
                break;
            }
            // The script keeps the history, so a family need not be born anew to write a column that was added.
            progress.born = self.born;
            let (family, step) = (work.family(slot as u64, *progress), progress.steps);
            let mut writes = family.step_avoiding(step, avoided);
            *progress = family.after_step(*progress);
            if !self.phase.admits(&writes) {
                continue;
            }
            self.spread.iter().for_each(|spread| family.spread(step, &mut writes, spread));
            let may_backdate = self.backdates && work.has(Feature::OutOfOrder) && commutes(&family, &writes);
            let tick = if may_backdate && dice.one_in(4) {
                self.earlier_tick(Phase::OnlyDeletes.admits(&writes), dice)
            } else {
                self.next_tick()
            };
            for mutation in writes.iter_mut().flat_map(|write| &mut write.mutations) {
                mutation.at += tick * self.tick_length - i64::from(step) * STEP_SPAN;
            }
            return writes;
        }
        Vec::new()
    }

    fn earlier_tick(&mut self, only_deletes: bool, dice: &mut Dice) -> i64 {
        // Below all data, it covers nothing, and only widens the span of its SSTable's timestamps.
        if only_deletes && dice.one_in(2) {
            return 0;
        }
        let lowest = if only_deletes { 0 } else { self.sealed_below };
        match dice.choose((0..self.free_ticks.len()).filter(|&at| self.free_ticks[at] >= lowest)) {
            Some(at) => self.free_ticks.swap_remove(at),
            None => self.next_tick(),
        }
    }

    fn next_tick(&mut self) -> i64 {
        self.free_ticks.push(self.tick + 1);
        self.tick += 2;
        self.tick
    }
}

/// Whether their timestamps alone decide what they leave. A list's order depends on when its elements arrived.
fn commutes(family: &Family, writes: &[Write]) -> bool {
    let table = family.table();
    let writes_a_list =
        |mutation: &Mutation| mutation.named(false).iter().any(|&id| table[id].is_multi_cell_list());
    !family.is_dated_by_server()
        && writes.iter().all(|write| write.is_idempotent(table) && !write.mutations.iter().any(writes_a_list))
}

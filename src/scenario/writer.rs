//! A scenario's writes: the steps of a few of the stream's families, on one logical clock.

use crate::cql::{Mutation, STEP_SPAN, Write};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{Avoidance, Family, Progress, Spread, Width, Workload};

const SLOTS_SEARCHED: usize = 5000;
/// So that the writes of one scenario fall into several time windows of a minute.
const TICK_FOR_TIME_WINDOWS: i64 = 8_000_000;

pub struct Writer {
    /// The first gets most of the writes.
    slots: Vec<(u64, Progress)>,
    /// Each step takes the next even tick. A backdated one takes an odd tick that is still free.
    tick: i64,
    free_ticks: Vec<i64>,
    tick_length: i64,
    pub backdates: bool,
    pub spread: Option<Spread>,
}

impl Writer {
    /// `may_date_freely` says whether the server takes timestamps that are far from the present.
    pub fn new(workload: &Workload, width: Width, may_date_freely: bool, dice: &mut Dice) -> Self {
        let work = &workload.tables[0];
        let count = dice.pick(&[1, 1, 2, 3]);
        let mut any_slot = || dice.below(work.slots_at(0) as usize) as u64;
        let width_of = |slot| work.family(slot, Progress::default()).width;
        let mut of_width = |width| {
            let found = std::iter::repeat_with(&mut any_slot)
                .take(SLOTS_SEARCHED)
                .find(|&slot| width_of(slot) == width);
            found.unwrap_or_else(&mut any_slot)
        };
        let mut slots = vec![of_width(width)];
        for _ in 1..count {
            let slot = of_width(Width::Small);
            slots.extend((!slots.contains(&slot)).then_some(slot));
        }
        let has_windows = work.table.options.get("compaction").is_some_and(|own| own.contains("TimeWindow"));
        Writer {
            slots: slots.into_iter().map(|slot| (slot, Progress::default())).collect(),
            tick: 0,
            free_ticks: Vec::new(),
            tick_length: if has_windows && may_date_freely { TICK_FOR_TIME_WINDOWS } else { STEP_SPAN },
            backdates: false,
            spread: None,
        }
    }

    fn draw_slot(&self, dice: &mut Dice) -> usize {
        dice.below(self.slots.len()).min(dice.below(self.slots.len()))
    }

    /// A family that has been written to, and its number of steps.
    pub fn written_family<'w>(&self, workload: &'w Workload, dice: &mut Dice) -> Option<(Family<'w>, u16)> {
        let (slot, progress) = self.slots[self.draw_slot(dice)];
        (progress.steps > 0).then(|| (workload.tables[0].family(slot, progress), progress.steps))
    }

    /// The next step of one of its families. It is empty if that slot has used up its keys.
    pub fn step(&mut self, workload: &Workload, dice: &mut Dice, avoided: &mut Vec<Avoidance>) -> Vec<Write> {
        let at = self.draw_slot(dice);
        let (slot, progress) = &mut self.slots[at];
        // The script keeps the history, so a family need not be born anew to write a column that was added.
        progress.born = workload.epoch;
        let Some(family) = workload.tables[0].open(*slot, progress) else { return Vec::new() };
        let step = progress.steps;
        let mut writes = family.step_avoiding(step, avoided);
        self.spread.iter().for_each(|spread| family.spread(step, &mut writes, spread));
        progress.steps += 1;
        if progress.steps == family.full_length() {
            *progress = progress.next_generation();
        }
        let may_backdate =
            self.backdates && workload.tables[0].has(Feature::OutOfOrder) && commutes(&family, &writes);
        let tick = self.take_tick(may_backdate, dice);
        for mutation in writes.iter_mut().flat_map(|write| &mut write.mutations) {
            mutation.at += tick * self.tick_length - i64::from(step) * STEP_SPAN;
        }
        writes
    }

    fn take_tick(&mut self, may_backdate: bool, dice: &mut Dice) -> i64 {
        if may_backdate && !self.free_ticks.is_empty() && dice.one_in(4) {
            return self.free_ticks.swap_remove(dice.below(self.free_ticks.len()));
        }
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

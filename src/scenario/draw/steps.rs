//! The course of a scenario, and its steps that are statements.

use super::drawer::Drawer;
use super::swarm::StepKind;
use super::table::{strategy, turned_off};
use crate::cql::{Action, BatchKind, Ttl, Write};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{Avoidance, FaultKind, Spread};
use crate::history::Event;
use crate::schema::Change;

/// Waits take seconds, where other steps take milliseconds.
const SECONDS_FOR_EACH_STRETCH: u32 = 1;
const MOST_STEPS_BETWEEN: usize = 5;
/// More partitions than one entry of an SSTable's summary stands for, or a few.
const CROWDS: [usize; 3] = [12, 40, 150];

impl Drawer<'_> {
    /// The steps from one meeting of a round to the next. They begin and end with a check of the whole table.
    pub fn part(&mut self, stretches: &[u64]) -> Vec<Event> {
        let start = self.script.events.len();
        self.patience = SECONDS_FOR_EACH_STRETCH * stretches.len() as u32;
        let copies = usize::from(self.stock.layout.nodes + 1 - self.stock.read_replicas);
        let may_diverge = self.swarm.diverges && self.roster.away() == 0;
        self.writer.spread = may_diverge.then(|| Spread { nodes: self.roster.nodes(), copies });
        if start > 0 {
            self.check_damage();
            self.ask_all();
        }
        for &seed in stretches {
            self.dice = Dice::new(&[seed]);
            for _ in 0..self.dice.between(7, 15) {
                self.step();
            }
            if self.stock.has(FaultKind::Restore) && self.dice.one_in(4) {
                self.back_up_and_restore(Change::Truncate);
            }
        }
        self.ask_all();
        self.script.events[start..].to_vec()
    }

    /// What would disturb other scenarios.
    pub fn last_part(&mut self) -> Vec<Event> {
        let start = self.script.events.len();
        if self.drops_view {
            self.make(Change::DropView);
            self.ask_all();
        }
        // A new table does not know which columns the old one had dropped.
        let has_dropped = self.table().columns.iter().any(|column| column.dropped);
        if self.stock.has(FaultKind::Restore) && !has_dropped && self.dice.one_in(4) {
            self.back_up_and_restore(Change::Recreate);
        }
        self.script.events[start..].to_vec()
    }

    /// Between two that belong together.
    pub(super) fn some_steps(&mut self) {
        for _ in 0..self.dice.below(MOST_STEPS_BETWEEN + 1) {
            self.step();
        }
    }

    fn step(&mut self) {
        let kind = self.dice.weighted(&self.swarm.steps).unwrap_or(StepKind::Write);
        let (before, is_whole) = (self.script.events.len(), self.is_calm());
        match kind {
            StepKind::Write => {
                let slot = self.writer.draw_slot(&mut self.dice);
                self.write(slot);
            }
            StepKind::Crowd => self.crowd(),
            StepKind::Flush => self.flush(),
            StepKind::Repair if is_whole && self.roster.under_way.is_none() => self.repair(),
            StepKind::Change if is_whole => self.change(),
            StepKind::Truncate if is_whole => self.empty(Change::Truncate),
            StepKind::Pause if self.patience > 0 && self.has_written_since_wait => self.pause(),
            StepKind::Repair | StepKind::Change | StepKind::Truncate | StepKind::Pause => {}
            rewriting => self.rewrite(rewriting),
        }
        let is_write = kind == StepKind::Write;
        // Much that a compaction loses is overwritten within a few steps.
        let asks_one_in = if is_write { self.swarm.asks_one_in } else { self.swarm.asks_one_in.div_ceil(2) };
        if self.script.events.len() > before && self.dice.one_in(asks_one_in) {
            self.ask_some(!is_write);
        }
    }

    pub(super) fn write(&mut self, slot: usize) {
        let mut writes = self.writer.step(&self.workload, slot, &mut self.dice, &mut self.avoided);
        if self.roster.away() > 0 && !self.fit_for_an_absence(&mut writes) {
            return;
        }
        if writes.iter().any(|write| self.depends_on_the_clock(write)) {
            return;
        }
        self.apply_usual_ttl(&mut writes);
        self.writer.phase.apply(&self.workload.tables[0].table, &mut writes);
        self.fit_short_ttls(&mut writes);
        if let Some(issue) = writes.iter().find_map(|write| self.bars_write(write)) {
            return self.avoided.push(Avoidance { issue, lost: Default::default(), is_altered: false });
        }
        // The writes of one step may tie or run backwards, and a flush can part them.
        let may_split = writes.len() <= 4;
        for (at, write) in writes.into_iter().enumerate() {
            if at > 0 && may_split && self.dice.one_in(2) {
                self.flush();
            }
            self.send(write);
        }
    }

    /// One that is there to scrub goes without the writes that would rule that out, if there are others.
    fn bars_write(&self, write: &Write) -> Option<&'static str> {
        let table = self.table();
        let is_scrubbable = table.views.is_empty() && !table.options.contains_key("default_time_to_live");
        let spoils_scrub = self.scrub_issue_of(write).filter(|_| self.swarm.spares_scrubs && is_scrubbable);
        self.workload.settings.bars_write(table, write).or(spoils_scrub.map(|issue| issue.name))
    }

    /// A write that reads may or may not see a cell that is expiring, or is yet to be restored. And a transaction takes the server's time,
    /// which is far above the timestamp of any plain write.
    fn depends_on_the_clock(&self, write: &Write) -> bool {
        let is_behind_a_transaction = !write.is_conditional()
            && write.keys(self.table()).iter().any(|key| self.transacted.contains(key));
        let may_miss_data = self.is_expiring || self.is_restoring;
        is_behind_a_transaction
            || may_miss_data && !write.is_idempotent(self.table())
            || self.roster.has_skew && self.table().has_counters()
    }

    /// Whether hints alone can bring them to the node that is away.
    fn fit_for_an_absence(&self, writes: &mut [Write]) -> bool {
        for write in writes.iter_mut().filter(|write| write.batch == Some(BatchKind::Logged)) {
            write.batch = Some(BatchKind::Unlogged);
        }
        let table = self.table();
        // The leader of a counter's write may be that very node.
        self.grace.is_none()
            && !table.has_counters()
            && table.views.is_empty()
            && writes.iter().all(|write| write.is_idempotent(table))
    }

    /// Each read must wait for a short TTL, so it is the shortest, and comes only while there is time.
    fn fit_short_ttls(&self, writes: &mut [Write]) {
        let may_expire = self.patience > 0 && !self.roster.has_skew;
        for mutation in writes.iter_mut().flat_map(|write| &mut write.mutations) {
            if mutation.ttl.is_some_and(Ttl::is_short) {
                mutation.ttl = Some(Ttl(may_expire.into()));
            }
        }
    }

    fn apply_usual_ttl(&mut self, writes: &mut [Write]) {
        // Of two cells that tie and have one TTL, the clock would pick the winner.
        if let (Some(ttl), [write]) = (self.swarm.usual_ttl, writes)
            && let [mutation] = &mut write.mutations[..]
            && !matches!(mutation.action, Action::Delete(_))
            && !mutation.ttl.is_some_and(Ttl::is_short)
            && !self.table().has_counters()
            && !self.dice.one_in(5)
        {
            mutation.ttl = Some(ttl);
        }
    }

    /// The first time it fills the table, and later it writes to some of those partitions.
    fn crowd(&mut self) {
        let slots: Vec<_> = if self.writer.is_crowded() {
            (0..self.dice.between(3, 12)).map(|_| self.writer.draw_slot(&mut self.dice)).collect()
        } else {
            self.writer.add_slots(&self.workload, self.dice.pick(&CROWDS)).collect()
        };
        slots.into_iter().for_each(|slot| self.write(slot));
    }

    fn pause(&mut self) {
        self.wait(if self.is_expiring { 0 } else { 2 });
    }

    fn change(&mut self) {
        if !self.workload.tables[0].has(Feature::SchemaChanges) {
            return;
        }
        match self.workload.next_change(&mut self.avoided) {
            Some((_, Change::SetOption(..))) if self.dice.one_in(2) => self.change_strategy(),
            Some((_, Change::DropView)) => {
                self.drops_view = true;
                self.workload.advance(None, 0, |_| 0);
            }
            Some((_, change)) => self.make(change),
            None => self.workload.advance(None, 0, |_| 0),
        }
    }

    /// Some known issues go by the strategy, so one is never changed to time windows.
    fn change_strategy(&mut self) {
        let strategy = strategy(self.stock, &mut self.dice);
        if !strategy.contains("TimeWindow") {
            let value = if self.swarm.compacts_by_itself { strategy } else { turned_off(&strategy) };
            self.make(Change::SetOption("compaction".to_owned(), value));
        }
    }

    fn make(&mut self, change: Change) {
        let is_dropped_name = |own: &Change| matches!(own, Change::AddColumnAgain(_));
        // The model takes an insert as JSON to null all columns that it leaves out, and the server knew fewer then.
        if matches!(change, Change::AddColumn(_) | Change::AddColumnAgain(_)) {
            self.writer.seal_the_past();
        }
        self.script.events.push(Event::Change(change.clone()));
        self.workload.advance(Some((0, change)), 0, |_| 0);
        // A drop hides every cell of that name that is older than the clock, as a logical timestamp is.
        if !self.script.changes().any(is_dropped_name) {
            self.writer.born = self.workload.epoch;
        }
    }

    /// Its families go on with the same keys.
    pub(super) fn empty(&mut self, change: Change) {
        if self.history.iter().next().is_some() {
            self.script.events.push(Event::Change(change));
            (self.sstables, self.history, self.is_expiring) = (0, Default::default(), false);
        }
    }
}

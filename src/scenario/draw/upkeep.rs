//! A scenario's steps that work on SSTables.

use super::drawer::Drawer;
use super::swarm::StepKind;
use crate::dialect::{Action, RepairKind};
use crate::features::Feature;
use crate::generate::{Avoidance, FaultKind};
use crate::history::Event;
use crate::issues::Avoid;

/// Each takes about a second.
const MOST_REPAIRS: usize = 2;
const WRITES_BEFORE_A_REPAIR: usize = 4;

impl Drawer<'_> {
    pub(super) fn flush(&mut self) {
        let is_work = |event: &&Event| !matches!(event, Event::Ask(..) | Event::Wait(_));
        if self.script.events.iter().rfind(is_work).is_none_or(|last| *last == Event::Flush) {
            return;
        }
        let event = if self.swarm.diverges && self.dice.one_in(2) {
            Event::Action(Action::Flush(self.any_node()))
        } else {
            Event::Flush
        };
        self.script.events.push(event);
        self.sstables += 1;
        if self.swarm.has_phases {
            self.writer.phase =
                self.writer.phase.next(self.workload.tables[0].has(Feature::ShortTtl), &mut self.dice);
        }
    }

    /// Work that writes SSTables anew, and purges as it goes.
    pub(super) fn rewrite(&mut self, kind: StepKind) {
        if self.sstables == 0 {
            return;
        }
        let (action, sstables) = self.rewriting(kind);
        if self.is_barred(&action) || !self.await_grace() {
            return;
        }
        let has_chosen = matches!(action, Action::CompactSome { .. });
        self.act(action);
        self.sstables = sstables;
        // A wait costs as much as many compactions, and the order of those decides what may be purged.
        if has_chosen && self.grace.is_some() && self.sstables > 1 && !self.dice.one_in(3) {
            self.ask_some(true);
            self.rewrite(kind);
        }
    }

    /// The action, and roughly the number of SSTables after it.
    fn rewriting(&mut self, kind: StepKind) -> (Action, usize) {
        let (node, count) = (self.any_node(), self.sstables);
        match kind {
            StepKind::CompactSome if self.stock.dialect.abilities().compacts_chosen_sstables => {
                let places = count.min(u16::BITS as usize);
                let mut chosen = if self.dice.one_in(3) { 1 } else { 1 << self.dice.below(places) };
                match self.dice.below(3) {
                    0 => {}
                    1 => chosen |= 1 << self.dice.below(places),
                    _ => chosen |= self.dice.below(1 << places) as u16,
                }
                (Action::CompactSome { node, chosen }, count + 1 - chosen.count_ones() as usize)
            }
            StepKind::CompactSome => (Action::PurgeTombstones(node), 1),
            StepKind::PurgeTombstones => (Action::PurgeTombstones(node), count),
            StepKind::Cleanup => (Action::Cleanup(node), count + 1),
            StepKind::Scrub => (Action::Scrub(node), count + 1),
            StepKind::RewriteSstables => (Action::RewriteSstables(node), count + 1),
            _ => (Action::Compact(node), 1),
        }
    }

    /// Waits until every tombstone may be purged, since otherwise that would depend on the speed of the machine.
    /// False if there is no time for that.
    fn await_grace(&mut self) -> bool {
        let Some(grace) = self.grace else { return true };
        if self.has_written_since_wait {
            if self.patience == 0 {
                return false;
            }
            // A server counts whole seconds.
            self.wait(grace + u32::from(!self.is_expiring));
            self.has_written_since_wait = false;
        }
        self.writer.seal_the_past();
        true
    }

    fn is_barred(&mut self, action: &Action) -> bool {
        let (is_scrub, is_cleanup) =
            (matches!(action, Action::Scrub(_)), matches!(action, Action::Cleanup(_)));
        // A write that is replayed does harm only if its tombstone has gone.
        let may_revive = self.grace.is_some() && self.stock.kills();
        let issue = self.workload.settings.issues.writes.iter().copied().find(|issue| {
            issue.meets_step(action)
                || (is_scrub || is_cleanup) && may_revive && matches!(issue.avoid, Avoid::OldCommitLog)
        });
        let issue = issue.or(self.scrub_issue.filter(|_| is_scrub));
        self.avoided.extend(issue.map(Avoidance::without_loss));
        issue.is_some()
    }

    /// For a repair. A known issue needs SSTables that overlap, and a compaction leaves none, unless an incremental
    /// repair has set some apart. False then.
    fn prepare_cached_rows(&mut self) -> bool {
        let issues = &self.workload.settings.issues.writes;
        let issue = issues.iter().copied().find(|issue| matches!(issue.avoid, Avoid::RepairOfCachedRows));
        let Some(issue) = issue.filter(|_| self.table().caches_rows() && self.keys.len() > 1) else {
            return true;
        };
        self.avoided.push(Avoidance::without_loss(issue));
        if self
            .script
            .actions()
            .any(|own| matches!(own, Action::Repair { kind: RepairKind::Incremental, .. }))
        {
            return false;
        }
        self.roster.nodes().into_iter().for_each(|node| self.act(Action::Compact(node)));
        self.sstables = 1;
        true
    }

    pub(super) fn repair(&mut self) {
        let Some(plan) = &self.stock.faults else { return };
        let done = self
            .script
            .actions()
            .filter(|own| matches!(own, Action::Repair { .. } | Action::Begin(_)))
            .count();
        if !self.stock.has(FaultKind::Repair) || done == MOST_REPAIRS || self.history.iter().count() < 4 {
            return;
        }
        let is_incremental =
            plan.has_incremental_repair && self.table().views.is_empty() && self.dice.one_in(3);
        let kind = if is_incremental { RepairKind::Incremental } else { RepairKind::Full };
        let action = Action::Repair { node: self.any_node(), kind };
        // A read mends what it sees, and would leave the repair nothing to do.
        for _ in 0..if self.swarm.diverges { self.dice.below(WRITES_BEFORE_A_REPAIR + 1) } else { 0 } {
            let slot = self.writer.draw_slot(&mut self.dice);
            self.write(slot);
        }
        if !self.is_barred(&action) && self.await_grace() && self.prepare_cached_rows() {
            if self.swarm.diverges && !is_incremental && self.dice.one_in(3) {
                self.act(Action::Begin(action.clone().into()));
                self.some_steps();
                self.act(Action::Finish(action.into()));
            } else {
                self.act(action);
            }
            self.sstables += 1;
            self.ask_each_replica();
            self.ask_all();
        }
    }

    /// A damaged replica must give the right answer or none. Once its disk is mended, a repair must make it whole.
    pub(super) fn check_damage(&mut self) {
        if !self.is_damaged {
            return;
        }
        if self.is_calm() && self.await_grace() && self.prepare_cached_rows() {
            let node = self.any_node();
            self.act(Action::Repair { node, kind: RepairKind::Full });
            self.is_damaged = false;
        }
        self.ask_each_replica();
    }
}

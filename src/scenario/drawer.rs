//! Draws the steps of one scenario.

use anyhow::Result;

use super::stock::Stock;
use super::swarm::{StepKind, Swarm};
use super::table::draw_workload;
use super::writer::Writer;
use crate::cql::{Query, Table, Traits};
use crate::dialect::{Action, NodeId, RepairKind};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{Avoidance, FaultKind, SHORT_GRACE, Spread, Width, Workload};
use crate::history::{Event, Reader, Script};
use crate::issues::{Avoid, OtherPartitions, Read};
use crate::replay::{is_decidable, is_promised};
use crate::schema::Change;

/// Sets its dice apart from all others of the seed.
const SCENARIO: u64 = 0x5ce0;
/// Waits and repairs take seconds, where other steps take milliseconds.
const MOST_SECONDS_WAITED: u32 = 6;
const MOST_REPAIRS: usize = 2;
/// Each step of a wide partition writes a hundred rows.
const MOST_WIDE_WRITES: usize = 1500;

pub struct Drawer<'a> {
    stock: &'a Stock,
    swarm: Swarm,
    dice: Dice,
    workload: Workload,
    writer: Writer,
    /// All steps so far.
    pub script: Script,
    pub avoided: Vec<Avoidance>,
    /// How many seconds a tombstone lives, if only a few.
    grace: Option<u32>,
    /// The longest short TTL that has been written since the last wait for one.
    expiring: Option<u32>,
    has_written_since_wait: bool,
    seconds_waited: u32,
    /// Roughly how many the table has.
    sstables: usize,
}

impl<'a> Drawer<'a> {
    pub fn new(stock: &'a Stock, number: u64) -> Result<Self> {
        let mut dice = Dice::new(&[stock.intent.settings.seed, SCENARIO, number]);
        let swarm = Swarm::draw(stock, &mut dice);
        let workload = draw_workload(stock, &swarm, number, &mut dice)?;
        let table = workload.tables[0].table.clone();
        let grace = table.numeric_option("gc_grace_seconds").and_then(|own| u32::try_from(own).ok());
        let grace = grace.filter(|&own| own <= SHORT_GRACE).or(table.purges_at_once().then_some(0));
        let mut writer = Writer::new(&workload, swarm.width, stock.dialect.script_epoch() == 0, &mut dice);
        writer.backdates = swarm.backdates && grace.is_none();
        let copies = usize::from(stock.layout.nodes + 1 - stock.read_replicas);
        let script = Script { topology: stock.topology(), ..Script::new(table, Vec::new(), None) };
        writer.spread = swarm.diverges.then(|| Spread { nodes: script.roster().nodes(), copies });
        Ok(Drawer {
            stock,
            swarm,
            dice,
            workload,
            writer,
            script,
            avoided: Vec::new(),
            grace,
            expiring: None,
            has_written_since_wait: false,
            seconds_waited: 0,
            sstables: 0,
        })
    }

    fn table(&self) -> &Table {
        &self.workload.tables[0].table
    }

    fn any_node(&mut self) -> NodeId {
        NodeId(1 + self.dice.below(self.stock.layout.nodes.into()) as u8)
    }

    /// The steps from one meeting of a round to the next. They begin and end with a check of the whole table.
    pub fn part(&mut self) -> Vec<Event> {
        let start = self.script.events.len();
        if start > 0 {
            self.ask_all();
        }
        for _ in 0..self.dice.between(8, 24) {
            let kind = self.dice.weighted(&self.swarm.steps).unwrap_or(StepKind::Write);
            let before = self.script.events.len();
            self.step(kind);
            if self.script.events.len() > before && self.dice.one_in(self.swarm.asks_one_in) {
                self.ask_some(kind != StepKind::Write);
            }
        }
        self.ask_all();
        self.script.events[start..].to_vec()
    }

    fn step(&mut self, kind: StepKind) {
        let node = self.any_node();
        match kind {
            StepKind::Write => self.write(),
            StepKind::Flush => self.flush(),
            StepKind::CompactSome => self.compact_some(node),
            StepKind::Compact => self.rewrite(Action::Compact(node), 1),
            StepKind::PurgeTombstones => self.rewrite(Action::PurgeTombstones(node), self.sstables),
            StepKind::Cleanup => self.rewrite(Action::Cleanup(node), self.sstables + 1),
            StepKind::Scrub => self.rewrite(Action::Scrub(node), self.sstables + 1),
            StepKind::RewriteSstables => self.rewrite(Action::RewriteSstables(node), self.sstables + 1),
            StepKind::Repair => self.repair(node),
            StepKind::Change => self.change(),
            StepKind::Truncate => self.truncate(),
        }
    }

    fn write(&mut self) {
        let is_full = |script: &Script| {
            script.writes().map(|own| own.mutations.len()).sum::<usize>() > MOST_WIDE_WRITES
        };
        if self.swarm.width == Width::Wide && is_full(&self.script) {
            return;
        }
        let writes = self.writer.step(&self.workload, &mut self.dice, &mut self.avoided);
        // The writes of one step may tie or run backwards, which a purge between them would not bear.
        let may_split = self.grace.is_none() && writes.len() <= 4;
        for (at, write) in writes.into_iter().enumerate() {
            if at > 0 && may_split && self.dice.one_in(2) {
                self.flush();
            }
            let short_ttls = write.mutations.iter().filter_map(|own| own.ttl).filter(|ttl| ttl.is_short());
            self.expiring = self.expiring.max(short_ttls.map(|ttl| ttl.0).max());
            self.script.events.push(Event::Write(write));
            self.has_written_since_wait = true;
        }
    }

    fn flush(&mut self) {
        let is_needless = |event: &&Event| !matches!(event, Event::Ask(..));
        if self.script.events.iter().rfind(is_needless).is_none_or(|last| *last == Event::Flush) {
            return;
        }
        let event = if self.swarm.diverges && self.dice.one_in(2) {
            Event::Action(Action::Flush(self.any_node()))
        } else {
            Event::Flush
        };
        self.script.events.push(event);
        self.sstables += 1;
    }

    fn wait(&mut self, seconds: u32) {
        self.script.events.push(Event::Wait(seconds));
        self.seconds_waited += seconds;
        self.has_written_since_wait = false;
        self.expiring.take_if(|ttl| *ttl < seconds);
    }

    fn compact_some(&mut self, node: NodeId) {
        let count = self.sstables.min(u16::BITS as usize);
        let chosen = self.dice.below(1 << count) as u16;
        if !self.stock.dialect.abilities().compacts_chosen_sstables {
            self.rewrite(Action::PurgeTombstones(node), 1);
        } else if chosen != 0 {
            self.rewrite(
                Action::CompactSome { node, chosen },
                self.sstables + 1 - chosen.count_ones() as usize,
            );
        }
    }

    /// Work on the SSTables, after which there are about so many.
    fn rewrite(&mut self, action: Action, sstables: usize) {
        if self.sstables == 0 || self.is_barred(&action) {
            return;
        }
        if let Some(grace) = self.grace
            && self.has_written_since_wait
            && self.seconds_waited < MOST_SECONDS_WAITED
            && !self.dice.one_in(4)
        {
            // A server counts whole seconds.
            self.wait(grace + self.expiring.unwrap_or(0) + 1);
        }
        self.script.events.push(Event::Action(action));
        self.sstables = sstables;
    }

    fn is_barred(&mut self, action: &Action) -> bool {
        let (is_scrub, is_cleanup) =
            (matches!(action, Action::Scrub(_)), matches!(action, Action::Cleanup(_)));
        // A write that is replayed does harm only if its tombstone has gone.
        let may_revive = self.grace.is_some() && self.stock.has(FaultKind::Kill);
        let issue = self.workload.settings.issues.writes.iter().find(|issue| {
            issue.meets_step(action)
                || is_scrub && issue.bars_scrub_of(self.table())
                || (is_scrub || is_cleanup) && may_revive && matches!(issue.avoid, Avoid::OldCommitLog)
        });
        self.avoided.extend(issue.map(|issue| Avoidance::without_loss(issue)));
        issue.is_some()
    }

    fn repair(&mut self, node: NodeId) {
        let done = self.script.actions().filter(|own| matches!(own, Action::Repair { .. })).count();
        let Some(plan) = self.stock.faults.as_ref().filter(|_| self.stock.has(FaultKind::Repair)) else {
            return;
        };
        if plan.nodes > 1 && done < MOST_REPAIRS {
            let is_incremental =
                plan.has_incremental_repair && self.table().views.is_empty() && self.dice.one_in(2);
            let kind = if is_incremental { RepairKind::Incremental } else { RepairKind::Full };
            self.script.events.push(Event::Action(Action::Repair { node, kind }));
            self.sstables += 1;
        }
    }

    fn change(&mut self) {
        if !self.workload.tables[0].has(Feature::SchemaChanges) {
            return;
        }
        // A drop hides every cell of that name that is older than the clock, as a logical timestamp is.
        let is_possible =
            |own: &(usize, Change)| !matches!(own.1, Change::AddColumnAgain(_) | Change::Truncate);
        let next = self.workload.next_change(&mut self.avoided).filter(is_possible);
        self.script.events.extend(next.iter().map(|own| Event::Change(own.1.clone())));
        self.workload.advance(next, 0, |_| 0);
    }

    /// Its families go on with the same keys.
    fn truncate(&mut self) {
        if self.script.lasting_writes().next().is_some() {
            self.script.events.push(Event::Change(Change::Truncate));
            self.sstables = 0;
        }
    }

    fn ask_some(&mut self, has_storage_changed: bool) {
        if self.expiring.is_some() && self.seconds_waited >= MOST_SECONDS_WAITED {
            return;
        }
        for _ in 0..self.dice.between(1, 3) {
            let Some((family, steps)) = self.writer.written_family(&self.workload, &mut self.dice) else {
                continue;
            };
            let query = match self.dice.below(5) {
                0 => Query::whole_partition(family.table(), &self.dice.pick(family.members())),
                _ => family.query(steps, &mut self.dice, &mut self.avoided),
            };
            self.ask(query);
        }
        if has_storage_changed && self.dice.one_in(2) {
            self.scan();
        }
    }

    /// A server reads a named partition in other ways than it scans.
    fn ask_all(&mut self) {
        self.scan();
        for key in self.script.keys() {
            self.ask(Query::whole_partition(self.table(), &key));
        }
    }

    fn scan(&mut self) {
        let is_paged = self.swarm.width == Width::Small
            && self.workload.tables[0].has(Feature::Paging)
            && self.dice.one_in(3);
        let page_size = if is_paged { self.dice.between(1, 4) } else { Query::DEFAULT_PAGE_SIZE };
        self.ask(Query { page_size, ..Query::new(self.table().ids(), Vec::new()) });
    }

    /// Leaves out a query whose answer is open, or that meets a known issue.
    fn ask(&mut self, query: Query) {
        let readers = match self.any_node() {
            _ if self.stock.layout.nodes == 1 => vec![Reader::Any],
            node if self.stock.dialect.has_local_requests() && self.dice.one_in(3) => {
                vec![Reader::Only(node), Reader::Through(node)]
            }
            node => vec![Reader::Through(node)],
        };
        self.script.query = Some(query);
        let reader = readers.into_iter().find(|&reader| {
            self.script.set_reader(reader);
            is_promised(&self.script, &self.stock.dialect)
        });
        let reader = reader.filter(|_| is_decidable(&self.script));
        self.script.set_reader(Reader::Any);
        let (Some(query), Some(reader)) = (self.script.query.take(), reader) else { return };
        if let Some(issue) = self.bars(&query) {
            return self.avoided.push(Avoidance {
                issue,
                lost: Traits::of_query(self.table(), &query),
                is_altered: false,
            });
        }
        if let Some(ttl) = self.expiring {
            self.wait(ttl + 1);
        }
        self.script.events.push(Event::Ask(query.into(), reader));
    }

    /// The family has asked with its own history, which is not quite the script's.
    fn bars(&self, query: &Query) -> Option<&'static str> {
        let history = || self.script.lasting_writes().cloned().collect();
        let read = Read::new(self.table(), query, OtherPartitions::of(self.table(), query), &history);
        self.workload.settings.bars_read(&read, &Vec::from_iter(self.script.changes().map(Change::kind)))
    }
}

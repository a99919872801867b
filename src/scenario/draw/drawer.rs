//! A scenario as far as it has been drawn, and what is known of its table at that point.

use anyhow::Result;

use super::recipe::Recipe;
use super::swarm::{StepKind, Swarm};
use super::table::draw_workload;
use super::writer::Writer;
use crate::cql::{Key, SHORT_GRACE, Table, Write, Writes};
use crate::dialect::{Action, NodeId, Roster};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{Avoidance, Workload};
use crate::history::{Event, Script};
use crate::issues::{Workaround, Written};
use crate::scenario::stock::Stock;
use crate::schema::Change;

/// So that there are columns and indexes to drop.
const CHANGES_BEFORE_THE_START: usize = 8;

pub struct Drawer<'a> {
    pub(super) stock: &'a Stock,
    pub(super) swarm: Swarm,
    pub(super) dice: Dice,
    pub(super) workload: Workload,
    pub(super) writer: Writer,
    /// All steps so far.
    pub script: Script,
    pub avoided: Vec<Avoidance>,
    pub(super) roster: Roster,
    /// The writes since the last `TRUNCATE`, and the partitions of all.
    pub(super) history: Writes,
    pub(super) keys: Vec<Key>,
    /// The partitions that have had a condition.
    pub(super) transacted: Vec<Key>,
    /// How many seconds a tombstone lives, if only a few.
    pub(super) grace: Option<u32>,
    /// Whether a short TTL has been written since the last wait for one.
    pub(super) is_expiring: bool,
    pub(super) has_written_since_wait: bool,
    /// The seconds that it may still wait before the next meeting.
    pub(super) patience: u32,
    /// Roughly how many the table has.
    pub(super) sstables: usize,
    /// The known issue that a scrub would meet, given the writes so far.
    pub(super) scrub_issue: Option<&'static Workaround>,
    /// It has drawn the drop of a view, which must wait for the end.
    pub(super) drops_view: bool,
    /// A replica may have lost data, and has not been repaired.
    pub(super) is_damaged: bool,
    /// Between a snapshot and its restore.
    pub(super) is_restoring: bool,
}

impl<'a> Drawer<'a> {
    pub fn new(stock: &'a Stock, recipe: &Recipe) -> Result<Self> {
        let swarm = Swarm::draw(stock, &mut Dice::new(&[recipe.swarm]));
        let (mut workload, mut avoided) = (draw_workload(stock, &swarm, recipe)?, Vec::new());
        if swarm.has(StepKind::Change) && workload.tables[0].has(Feature::SchemaChanges) {
            for _ in 0..CHANGES_BEFORE_THE_START {
                let adds =
                    |own: &(usize, Change)| matches!(own.1, Change::AddColumn(_) | Change::CreateIndex(_));
                let next = workload.next_change(&mut avoided).filter(adds);
                workload.advance(next, 0, |_| 0);
            }
        }
        let table = workload.tables[0].table.clone();
        let grace = table.numeric_option("gc_grace_seconds").and_then(|own| u32::try_from(own).ok());
        let grace = grace.filter(|&own| own <= SHORT_GRACE).or(table.purges_at_once().then_some(0));
        let mut writer = Writer::new(&workload, swarm.families, stock.dialect.script_epoch() == 0);
        // A view's rows are purged by compactions that no step asks for.
        writer.backdates = swarm.backdates && (grace.is_none() || !swarm.features.has(Feature::Views));
        if swarm.has_phases {
            writer.phase = writer
                .phase
                .next(workload.tables[0].has(Feature::ShortTtl), &mut Dice::new(&[recipe.statements]));
        }
        let script = Script { topology: stock.topology(), ..Script::new(table, Vec::new(), None) };
        Ok(Drawer {
            stock,
            swarm,
            dice: Dice::new(&[]),
            workload,
            writer,
            roster: script.roster(),
            script,
            avoided,
            history: Writes::default(),
            keys: Vec::new(),
            transacted: Vec::new(),
            grace,
            is_expiring: false,
            has_written_since_wait: false,
            patience: 0,
            sstables: 0,
            scrub_issue: None,
            drops_view: false,
            is_damaged: false,
            is_restoring: false,
        })
    }

    pub(super) fn table(&self) -> &Table {
        &self.workload.tables[0].table
    }

    /// One that is up.
    pub(super) fn any_node(&mut self) -> NodeId {
        self.dice.pick(&Vec::from_iter(self.roster.up()))
    }

    pub(super) fn act(&mut self, action: Action) {
        self.roster.apply(&action).expect("an action is drawn for the cluster as it is");
        self.script.events.push(Event::Action(action));
    }

    /// For a step that the whole round takes.
    pub fn meet(&mut self, action: Action) {
        if matches!(action, Action::Crash { .. }) && self.grace.is_some() {
            self.writer.seal_the_past();
        }
        self.is_damaged |= matches!(action, Action::BreakDisk { flaw, .. } if flaw.is_damage());
        self.act(action);
    }

    /// The action, or one in its place that meets no known issue.
    pub fn steered(&mut self, mut action: Action) -> Action {
        for issue in &self.workload.settings.issues.writes {
            if let Some(other) = issue.instead_of(&action, &self.workload.tables[0].table) {
                self.avoided.push(Avoidance::without_loss(issue));
                action = other;
            }
        }
        action
    }

    /// Whether every node is up and has the right time.
    pub(super) fn is_calm(&self) -> bool {
        self.roster.away() == 0 && !self.roster.has_skew
    }

    /// The known issue that a scrub would meet after this write.
    pub(super) fn scrub_issue_of(&self, write: &Write) -> Option<&'static Workaround> {
        let written = Written::new(self.table(), write);
        self.workload.settings.issues.writes.iter().copied().find(|issue| issue.bars_scrub_after(&written))
    }

    pub(super) fn send(&mut self, write: Write) {
        self.scrub_issue = self.scrub_issue.or_else(|| self.scrub_issue_of(&write));
        for key in write.keys(self.table()) {
            if write.is_conditional() && !self.transacted.contains(&key) {
                self.transacted.push(key.clone());
            }
            if !self.keys.contains(&key) {
                self.keys.push(key);
            }
        }
        self.is_expiring |= write.expires_soon();
        self.has_written_since_wait = true;
        self.history.push([write.clone()].into());
        self.script.events.push(Event::Write(write));
    }

    /// Long enough for a short TTL to run out, and then for so many seconds.
    pub(super) fn wait(&mut self, seconds: u32) {
        let seconds = seconds + if self.is_expiring { 2 } else { 0 };
        self.script.events.push(Event::Wait(seconds));
        self.patience = self.patience.saturating_sub(seconds);
        self.is_expiring = false;
    }

    pub fn seconds_waited(&self) -> u32 {
        self.script
            .events
            .iter()
            .map(|event| if let Event::Wait(seconds) = event { *seconds } else { 0 })
            .sum()
    }
}

//! One scenario as it is performed.

use std::cell::RefCell;
use std::rc::Rc;

use super::credit::Credits;
use super::turns::Turns;
use crate::cql::{Query, Traits};
use crate::dialect::{Action, RepairKind};
use crate::execute::Wrong;
use crate::history::{Event, ScenarioId, Script};
use crate::replay::GrowingScript;
use crate::report::Counters;
use crate::schema::Change;

pub struct Lane<'a> {
    pub script: GrowingScript<'a>,
    pub origin: ScenarioId,
    pub credits: Rc<Credits>,
    pub parts: Vec<Vec<Event>>,
    pub state: State,
}

pub enum State {
    /// Between two steps.
    Ready,
    /// In a step, whose end was not awaited.
    UnderWay,
    Wrong(Wrong),
    Failed(anyhow::Error),
    /// What ended it has been recorded.
    Over,
}

impl Lane<'_> {
    pub fn is_ready(&self) -> bool {
        matches!(self.state, State::Ready)
    }

    /// It leaves the part unfinished once `is_over`.
    pub async fn play_part(
        &mut self,
        part: usize,
        counters: &RefCell<Counters>,
        turns: &Turns,
        is_over: impl Fn() -> bool,
    ) {
        let events = std::mem::take(&mut self.parts[part]);
        if !self.is_ready() {
            return;
        }
        let entrance = turns.enter().await;
        if part == 0 && is_over() {
            self.state = State::Over;
            return;
        } else if part == 0 {
            // This takes no turn, since the build of a view is mostly a wait.
            self.state = State::UnderWay;
            self.state = self.script.begin().await.map_or_else(State::Failed, |()| State::Ready);
        }
        let mut turn = turns.next().await;
        drop(entrance);
        for event in events {
            if !self.is_ready() || is_over() {
                return self.script.let_go().await;
            }
            let streams = matches!(&event, Event::Action(action) if action.whole().streams());
            if streams || matches!(event, Event::Wait(_) | Event::Change(_)) {
                drop(turn);
                self.play(&event, counters).await;
                turn = turns.next().await;
            } else {
                self.play(&event, counters).await;
            }
        }
    }

    pub async fn play(&mut self, event: &Event, counters: &RefCell<Counters>) {
        self.state = State::UnderWay;
        let step = self.script.perform(event);
        // What runs during a wait is the work of others.
        let outcome = if matches!(event, Event::Wait(_)) {
            step.await
        } else {
            self.credits.watch(self.origin, step).await
        };
        let mut counters = counters.borrow_mut();
        counters.account.add(&self.script.take_account());
        self.state = match outcome {
            Ok(Ok(rows)) => {
                self.count(event, rows, &mut counters);
                State::Ready
            }
            Ok(Err(wrong)) => State::Wrong(wrong),
            Err(error) => State::Failed(error),
        };
    }

    fn count(&self, event: &Event, rows: usize, counters: &mut Counters) {
        let table = self.script.table();
        match event {
            Event::Write(write) => {
                counters.write_ops += 1;
                counters.diverged_writes += u64::from(!write.only_on.is_empty());
                counters.cover(Traits::of_write(table, write), false);
            }
            Event::Ask(query, _) => {
                counters.read_ops += 1;
                counters.reads_with_rows += u64::from(rows > 0);
                counters.validate(0, table, rows);
                counters.cover(Traits::of_query(table, query), rows > 0);
            }
            _ => {
                if let Event::Change(change) = event {
                    counters.cover(change.kind().into(), false);
                }
                *counters.scenario_steps.entry(step_name(event)).or_default() += 1;
            }
        }
    }

    /// Its script so far. One whose last step has no answer to judge ends with a scan.
    pub fn script_in_question(&self) -> Script {
        let mut script = self.script.script().clone();
        if script.query.is_none() && !matches!(script.events.last(), Some(Event::Write(_) | Event::Action(_)))
        {
            script.query = Some(Query::new(script.final_table().ids(), Vec::new()));
        }
        script
    }
}

pub fn step_name(event: &Event) -> &'static str {
    match event {
        Event::Flush | Event::Action(Action::Flush(_)) => "flush",
        Event::Compact | Event::Action(Action::Compact(_)) => "compact",
        Event::Action(Action::CompactSome { .. }) => "compact_some",
        Event::Action(Action::PurgeTombstones(_)) => "purge",
        Event::Action(Action::Cleanup(_)) => "cleanup",
        Event::Action(Action::Scrub(_)) => "scrub",
        Event::Action(Action::RewriteSstables(_)) => "upgradesstables",
        Event::Action(Action::Repair { kind: RepairKind::Incremental, .. }) => "incremental_repair",
        Event::Action(Action::Repair { .. }) => "repair",
        Event::Action(Action::FlushSystem(_)) => "flush_system",
        Event::Action(Action::DropCaches(_)) => "drop_caches",
        Event::Action(Action::SaveCaches(_)) => "save_caches",
        Event::Action(Action::Kill(_)) => "kill",
        Event::Action(Action::Start(_)) => "start",
        Event::Action(Action::Restart(_)) => "restart",
        Event::Action(Action::Cut(_)) => "cut",
        Event::Action(Action::PowerCut { .. } | Action::Crash { loss: Some(_), .. }) => "power",
        Event::Action(Action::Crash { .. }) => "crash",
        Event::Action(Action::BreakDisk { .. }) => "disk",
        Event::Action(Action::MendDisk(_)) => "mend_disk",
        Event::Action(Action::SetClock { .. } | Action::OutwaitClocks) => "clock",
        Event::Action(Action::Overload { .. }) => "overload",
        Event::Action(Action::Relieve(_)) => "relieve",
        Event::Action(Action::Snapshot) => "snapshot",
        Event::Action(Action::Restore(_)) => "restore",
        Event::Action(Action::Begin(_)) => "held_repair",
        Event::Action(Action::Finish(_)) => "repair",
        Event::Action(Action::Heal(_)) => "heal",
        Event::Action(Action::DeliverHints) => "deliver_hints",
        Event::Change(Change::Truncate) => "truncate",
        Event::Change(_) => "schema_change",
        Event::Wait(_) => "wait",
        _ => "other",
    }
}

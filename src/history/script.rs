//! A table, what happened to it, and one statement whose answer is in question.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::topology::{Reader, Topology};
use crate::cql::forbidden::Valid;
use crate::cql::{
    ColumnId, Condition, Forbidden, Framing, Key, Predicate, Query, Renderer, Selector, Table, Trait, Traits,
    Value, Write,
};

use crate::dialect::{Action, Build, Dialect, NodeId, Roster, Server};
use crate::generate::{Cause, NodeStep};
use crate::issues::{OtherPartitions, Read, Workaround, Written, presumed};
use crate::schema::{Change, check_table};

const LONGEST_WAIT: u32 = 600;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Script {
    /// As it is before the first event.
    pub table: Table,
    pub events: Vec<Event>,
    /// With none, the last event is the statement in question.
    pub query: Option<Query>,
    /// With none, any cluster will do, and one node is enough.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub topology: Option<Topology>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Write(Write),
    /// It must be refused, and change nothing.
    Forbidden(Box<Forbidden>),
    Flush,
    Compact,
    Change(Change),
    /// The query, asked early and not judged.
    Read,
    /// Another query. A scenario judges it, and a replay asks it for what it does to caches and replicas.
    Ask(Box<Query>, Reader),
    Action(Action),
    /// In seconds.
    Wait(u32),
}

impl Event {
    /// A write, or the valid one that a forbidden statement is made of.
    pub fn write(&self) -> Option<&Write> {
        match self {
            Event::Write(write) => Some(write),
            Event::Forbidden(forbidden) => match &forbidden.valid {
                Valid::Write(write) => Some(write),
                Valid::Read(_) | Valid::Schema => None,
            },
            _ => None,
        }
    }

    pub fn flushes(&self) -> bool {
        matches!(self, Event::Flush | Event::Compact)
    }

    /// Whether it affects every keyspace of a node alike, so that scripts which run side by side must share it.
    pub fn is_shared(&self) -> bool {
        matches!(self, Event::Action(action) if !action.is_on_a_keyspace())
    }

    fn node_step(&self) -> Option<NodeStep> {
        use Action::*;
        Some(match self {
            Event::Write(write) if !write.only_on.is_empty() => NodeStep::Diverge,
            Event::Compact | Event::Action(Compact(_) | CompactSome { .. } | PurgeTombstones(_)) => {
                NodeStep::Compaction
            }
            Event::Action(Scrub(_)) => NodeStep::Scrub,
            Event::Action(Cleanup(_)) => NodeStep::Cleanup,
            Event::Action(RewriteSstables(_)) => NodeStep::Upgradesstables,
            Event::Action(action @ (Repair { .. } | Finish(_))) if !action.reshapes() => NodeStep::Repair,
            Event::Action(DeliverHints) => NodeStep::Hints,
            Event::Action(Start(_) | Restart(_)) => NodeStep::Restart,
            Event::Action(Cut(_) | CutPartly { .. } | Pause(_)) => NodeStep::Outage,
            Event::Action(Upgrade { .. } | SwitchMode { .. }) => NodeStep::Upgrade,
            Event::Action(PowerCut { .. } | Crash { loss: Some(_), .. }) => NodeStep::Power,
            Event::Action(Crash { .. }) => NodeStep::Crash,
            Event::Action(BreakDisk { .. }) => NodeStep::Disk,
            Event::Action(SetClock { .. }) => NodeStep::Clock,
            Event::Action(Overload { .. }) => NodeStep::Overload,
            Event::Action(Restore(_)) => NodeStep::Restore,
            Event::Action(Begin(_)) => NodeStep::Overlap,
            Event::Action(action) if action.reshapes() || action.concerns_tablets() => NodeStep::Topology,
            _ => return None,
        })
    }

    /// Whether it can happen to this table.
    pub fn fits(&self, table: &Table) -> bool {
        check_event(&mut table.clone(), self).is_ok()
    }

    pub fn write_mut(&mut self) -> Option<&mut Write> {
        match self {
            Event::Write(write) => Some(write),
            Event::Forbidden(forbidden) => match &mut forbidden.valid {
                Valid::Write(write) => Some(write),
                Valid::Read(_) | Valid::Schema => None,
            },
            _ => None,
        }
    }
}

impl Script {
    /// The keyspace in the scripts that are written for people.
    pub const KEYSPACE: &str = "castor_repro";

    pub fn new(table: Table, events: Vec<Event>, query: Option<Query>) -> Self {
        Script { table, events, query, topology: None }
    }

    /// A copy with this change.
    pub fn edited(&self, edit: impl FnOnce(&mut Script)) -> Script {
        let mut copy = self.clone();
        edit(&mut copy);
        copy
    }

    pub fn writes(&self) -> impl Iterator<Item = &Write> + Clone {
        self.events
            .iter()
            .filter_map(|event| if let Event::Write(write) = event { Some(write) } else { None })
    }

    /// Those that no later `TRUNCATE` takes away, or that a restore brings back.
    pub fn lasting_writes(&self) -> impl Iterator<Item = &Write> + Clone {
        Script::lasting_among(&self.events)
    }

    pub fn lasting_among(events: &[Event]) -> impl Iterator<Item = &Write> + Clone {
        let (mut lasting, mut saved) = (BTreeSet::new(), BTreeSet::new());
        for (at, event) in events.iter().enumerate() {
            match event {
                Event::Write(_) => _ = lasting.insert(at),
                Event::Change(change) if change.empties() => lasting.clear(),
                Event::Action(Action::Snapshot) => saved = lasting.clone(),
                Event::Action(Action::Restore(_)) => lasting.extend(&saved),
                _ => {}
            }
        }
        Vec::from_iter(lasting.into_iter().filter_map(|at| events[at].write())).into_iter()
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Change(change) = event { Some(change) } else { None })
    }

    /// Its last event, if that is a statement that must be refused.
    pub fn forbidden(&self) -> Option<&Forbidden> {
        if let Some(Event::Forbidden(forbidden)) = self.events.last() { Some(forbidden) } else { None }
    }

    fn all_forbidden(&self) -> impl Iterator<Item = &Forbidden> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Forbidden(own) = event { Some(&**own) } else { None })
    }

    /// Whether its timestamps are at the ends of their range, and so cannot be moved to the present.
    pub fn has_fixed_timestamps(&self) -> bool {
        self.writes().any(|write| write.at() < i64::MIN / 2)
    }

    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Action(action) = event { Some(action) } else { None })
    }

    /// Whether it does more to its nodes than to work on their data.
    pub fn has_faults(&self) -> bool {
        self.actions().any(|action| !action.is_upkeep())
    }

    /// The version and the build that it upgrades its nodes to.
    pub fn upgrade(&self) -> Option<(&str, Option<&Build>)> {
        self.actions().find_map(|action| match action {
            Action::Upgrade { version, build, .. } => Some((version.as_str(), build.as_ref())),
            _ => None,
        })
    }

    pub fn upgrade_to(&mut self, server: &Server) {
        for event in &mut self.events {
            if let Event::Action(Action::Upgrade { node, keeps_default_mode, .. }) = *event {
                *event = Event::Action(Action::upgrade(node, server, keeps_default_mode));
            }
        }
    }

    /// Whether a write reaches only some of its replicas.
    pub fn diverges(&self) -> bool {
        self.writes().any(|write| !write.only_on.is_empty())
    }

    /// Whether its query may change what the replicas hold.
    pub fn may_be_repaired_by_a_read(&self) -> bool {
        self.actions().next().is_some() || self.diverges() && !self.final_table().has_no_read_repair()
    }

    /// The cluster before the first event.
    pub fn roster(&self) -> Roster {
        self.topology.map_or_else(|| Roster::new(1, 1), |topology| topology.roster())
    }

    pub fn reader(&self) -> Reader {
        self.topology.map_or(Reader::Any, |topology| topology.reader)
    }

    pub fn set_reader(&mut self, reader: Reader) {
        self.topology.iter_mut().for_each(|topology| topology.reader = reader);
    }

    pub fn final_table(&self) -> Table {
        let mut table = self.table.clone();
        self.changes().for_each(|change| change.apply(&mut table));
        table
    }

    /// The query as far as an earlier form of the table can answer it.
    pub fn early_query(&self, table: &Table) -> Option<Query> {
        let mut query = self.query.clone()?;
        query.selectors.retain(|selector| check_columns(table, selector.columns().into_iter()).is_ok());
        check_query(table, &query).is_ok().then_some(query)
    }

    /// The partitions that it writes to.
    pub fn keys(&self) -> Vec<Key> {
        let (mut keys, mut seen) = (Vec::new(), FxHashSet::default());
        for mutation in self.writes().flat_map(|write| &write.mutations) {
            for key in Predicate::keys(&mutation.filter, &self.table.partition_key) {
                if seen.insert(key.clone()) {
                    keys.push(key.into_iter().map(Value::new).collect());
                }
            }
        }
        keys
    }

    /// Those that its statement names, or else all that it could have met.
    pub fn partitions_in_question(&self) -> Vec<Key> {
        let written = || Some(&self.events.iter().rev().find_map(Event::write)?.mutations.first()?.filter);
        let filter =
            self.query.as_ref().map(|query| &query.filter).or_else(written).map_or(&[][..], Vec::as_slice);
        let named = Predicate::keys(filter, &self.table.partition_key);
        if named.is_empty() {
            self.keys()
        } else {
            named.into_iter().map(|key| key.into_iter().map(Value::new).collect()).collect()
        }
    }

    /// The marks of the statement in question. They say little until the script has been shrunk.
    pub fn cause(&self) -> Cause {
        let table = self.final_table();
        let Some(query) = &self.query else {
            if let Some(forbidden) = self.forbidden() {
                return Cause::of_forbidden(forbidden);
            }
            return self.writes().last().map(|write| Cause::of_write(&table, write)).unwrap_or_default();
        };
        let written = self.writes().flat_map(|write| Traits::of_write(&table, write).iter());
        let others = self.changes().map(Change::kind).chain(self.all_forbidden().map(Forbidden::kind));
        Cause::of_query(&table, query).after(written.chain(others)).with_steps(&self.node_steps())
    }

    pub fn node_steps(&self) -> BTreeSet<NodeStep> {
        self.events.iter().filter_map(Event::node_step).collect()
    }

    /// Whether it deletes anything, or lets it expire.
    pub fn removes_data(&self) -> bool {
        use Trait::*;
        let table = self.final_table();
        let removes = |own| {
            (DeletePartition..=DeleteElement).contains(&own)
                || matches!(own, WriteNull | TtlShort | ElementRemove)
        };
        self.changes().any(|change| change.empties() || matches!(change, Change::DropColumn(_)))
            || self.writes().any(|write| Traits::of_write(&table, write).iter().any(removes))
    }

    /// As cqlsh would send it.
    pub fn as_text(&self) -> Script {
        let unbind = |query: &mut Query| (query.literal, query.framing) = (true, Framing::default());
        self.edited(|script| {
            for event in &mut script.events {
                match event {
                    Event::Write(write) => (write.literal, write.framing) = (true, Framing::default()),
                    Event::Ask(query, _) => unbind(query),
                    _ => {}
                }
            }
            script.query.iter_mut().for_each(unbind);
        })
    }

    /// The known issues of a server that its statements meet.
    pub fn known_issues(&self, dialect: &Dialect) -> Vec<&'static Workaround> {
        presumed(dialect).into_iter().filter(|issue| self.meets(issue)).collect()
    }

    /// Whether a run with this workaround would have left out one of its statements.
    pub fn meets(&self, issue: &Workaround) -> bool {
        let (table, mut before) = (self.final_table(), self.table.clone());
        let meets_a_change = self.changes().any(|change| {
            let meets = issue.meets_change(&before, change);
            change.apply(&mut before);
            meets
        });
        let last_scrub = self.events.iter().rposition(|own| matches!(own, Event::Action(Action::Scrub(_))));
        let mut scrubbed = self.events[..last_scrub.unwrap_or(0)].iter().filter_map(Event::write);
        meets_a_change
            || self.actions().any(|action| issue.instead_of(action, &table).is_some())
            || scrubbed.any(|write| issue.bars_scrub_after(&Written::new(&table, write)))
            || self.all_forbidden().any(|forbidden| issue.meets_forbidden(&table, forbidden))
            || self.query_meets(issue)
            || self.writes().any(|write| issue.meets_write(&Written::new(&table, write)))
    }

    pub fn query_meets(&self, issue: &Workaround) -> bool {
        let (table, history) = (self.final_table(), || self.lasting_writes().cloned().collect());
        self.query
            .iter()
            .any(|query| issue.meets_read(&Read::new(&table, query, OtherPartitions::None, &history)))
    }

    pub fn has_flushes(&self) -> bool {
        self.events.iter().any(Event::flushes)
    }

    /// Whether there is a statement in question. An error in a node's log has none.
    pub fn is_empty(&self) -> bool {
        self.query.is_none() && self.events.is_empty()
    }

    /// The statement in question, as text.
    pub fn subject(&self, keyspace: &str) -> String {
        let table = self.final_table();
        let renderer = Renderer::literal(keyspace, &table);
        match (&self.query, self.events.last()) {
            (Some(query), _) => renderer.query(query).text,
            (None, Some(Event::Action(action))) => action.to_string(),
            (None, Some(Event::Forbidden(forbidden))) => {
                forbidden.render(renderer).map(|broken| broken.joined().text).unwrap_or_default()
            }
            (None, _) => self.writes().last().map(|write| renderer.write(write).text).unwrap_or_default(),
        }
    }

    /// Checks that every column that it names exists at that point, so that it is safe to use.
    pub fn check(&self) -> Result<()> {
        let mut table = self.table.clone();
        check_table(&table)?;
        for (number, event) in self.events.iter().enumerate() {
            check_event(&mut table, event).with_context(|| format!("event {}", number + 1))?;
        }
        self.check_nodes()?;
        let Some(query) = &self.query else {
            ensure!(
                matches!(
                    self.events.last(),
                    None | Some(Event::Write(_) | Event::Forbidden(_) | Event::Action(_))
                ),
                "it has no statement to check"
            );
            return Ok(());
        };
        check_query(&table, query)
    }

    /// Checks that every node that it names is there at that point, and in the right state.
    fn check_nodes(&self) -> Result<()> {
        self.topology.iter().try_for_each(Topology::check)?;
        let mut roster = self.roster();
        for (number, event) in self.events.iter().enumerate() {
            let outcome = match event {
                Event::Action(action) => roster.apply(action),
                Event::Write(write) => {
                    write.only_on.iter().try_for_each(|&node| check_up(&roster, NodeId(node)))
                }
                Event::Ask(_, reader) => check_reader(&roster, *reader),
                _ => Ok(()),
            };
            outcome.with_context(|| format!("event {}", number + 1))?;
        }
        check_reader(&roster, self.reader()).context("the query")
    }
}

fn check_reader(roster: &Roster, reader: Reader) -> Result<()> {
    match reader {
        Reader::Only(node) if roster.may_answer(node) => Ok(()),
        Reader::Through(node) | Reader::Only(node) => check_up(roster, node),
        Reader::Any => Ok(()),
    }
}

fn check_up(roster: &Roster, node: NodeId) -> Result<()> {
    ensure!(roster.is_up(node), "{node} is not up");
    Ok(())
}

fn check_columns(table: &Table, mut columns: impl Iterator<Item = ColumnId>) -> Result<()> {
    let exists = |id: ColumnId| table.columns.get(id.0).is_some_and(|column| !column.dropped);
    ensure!(columns.all(exists), "it names a column that the table does not have");
    Ok(())
}

fn check_query(table: &Table, query: &Query) -> Result<()> {
    ensure!(!query.selectors.is_empty() && query.page_size > 0, "the query selects nothing");
    ensure!(
        query.view.is_none_or(|view| view < table.views.len()),
        "the query reads a view that does not exist"
    );
    let selectors = || query.selectors.iter().chain(&query.group_by_function);
    let ordered = query.group_by.iter().copied().chain(query.nearest.as_ref().map(|nearest| nearest.0));
    check_columns(table, selectors().flat_map(Selector::columns).chain(query.restricted()).chain(ordered))
        .context("the query")?;
    let view = query.view.map(|view| &table.views[view]);
    let is_in_view = |id| view.is_none_or(|view| view.has(id));
    ensure!(
        query.selected().chain(query.restricted()).all(is_in_view),
        "the query names a column that its view lacks"
    );
    ensure!(
        selectors().all(|selector| selector.checked_type(table).is_some()),
        "the query gives a function an argument that it does not take"
    );
    Ok(())
}

fn check_event(table: &mut Table, event: &Event) -> Result<()> {
    match event {
        Event::Flush | Event::Compact | Event::Read | Event::Action(_) => Ok(()),
        Event::Wait(seconds) => {
            ensure!(*seconds <= LONGEST_WAIT, "it waits for {seconds} seconds");
            Ok(())
        }
        Event::Change(change) => {
            check_columns(table, change.columns().into_iter())?;
            ensure!(change.fits(table), "it names a column, field or view that the table does not have");
            change.apply(table);
            check_table(table)
        }
        Event::Ask(query, _) => check_query(table, query),
        Event::Write(write) => check_write(table, write),
        Event::Forbidden(forbidden) => {
            ensure!(forbidden.column.0 < table.columns.len(), "it names a column that the table never had");
            match &forbidden.valid {
                Valid::Write(write) => check_write(table, write)?,
                Valid::Read(query) => check_query(table, query)?,
                Valid::Schema => {}
            }
            ensure!(forbidden.applies_to(table), "the rule `{}` does not apply to it", forbidden.rule.name);
            Ok(())
        }
    }
}

fn check_write(table: &Table, write: &Write) -> Result<()> {
    ensure!(
        write.mutations.len() == 1 || write.batch.is_some() && !write.mutations.is_empty(),
        "a write has no single statement"
    );
    write.mutations.iter().try_for_each(|mutation| {
        let tests = if let Some(Condition::Columns(tests)) = &mutation.condition { &tests[..] } else { &[] };
        let restricted = mutation.filter.iter().chain(tests).flat_map(Predicate::columns).copied();
        check_columns(table, restricted.chain(mutation.written()))
    })
}

//! From a worker's few integers to a script: the history is generated again, and the flushes,
//! faults, schema changes and refused writes are put back between its steps.

use std::collections::BTreeSet;

use super::storage::Flush;
use super::weave::{Weaver, spread_by_rack};
use crate::cql::Write;
use crate::dialect::{Action, Dialect, NodeId};
use crate::generate::{Family, Progress, Width, Workload};
use crate::history::{Episode, Event, Script, Topology};
use crate::local::Storage;
use crate::pool::Due;
use crate::run::state::{RefusedWrites, Trail};
use crate::schema::Change;

/// How far back the operations are searched for a slot's visits. Earlier ones count as before all flushes.
const SEARCHED_OPERATIONS: u64 = 20_000_000;
const SEARCHED_FOR_NEIGHBOURS: usize = 50;
const NEIGHBOURS: usize = 4;
const NEIGHBOUR_STEPS: u16 = 6;

/// What the run has done so far.
pub struct Past<'a> {
    pub workload: &'a Workload,
    pub dialect: &'a Dialect,
    pub topology: Option<Topology>,
    pub episodes: &'a [Episode],
    pub flushes: &'a [Flush],
    pub refused: &'a RefusedWrites,
    pub operations: u64,
    pub knows_history: bool,
}

impl Past<'_> {
    /// Writes like those that shared the SSTables of a generation: the first of the families that were visited just before it.
    pub fn neighbours(&self, due: Due) -> Vec<Write> {
        let last = Generation { workload: self.workload, due, past: self }.visits().first().copied();
        let places =
            (0..last.unwrap_or(0)).rev().take(SEARCHED_FOR_NEIGHBOURS).map(|own| self.workload.place(own));
        let slots: BTreeSet<_> = places
            .filter(|own| own.table == due.place.table && *own != due.place)
            .map(|own| own.slot)
            .collect();
        let work = self.workload.tables[due.place.table].in_epoch(due.progress.born);
        let families = slots.into_iter().map(|slot| work.family(slot, Progress::default()));
        let plain = families.filter(|family| family.width == Width::Small).take(NEIGHBOURS);
        let mut writes: Vec<_> =
            plain.flat_map(|own| (0..NEIGHBOUR_STEPS).flat_map(move |step| own.step(step))).collect();
        writes.sort_by_key(Write::at);
        writes
    }

    pub fn script(&self, trail: &Trail) -> Script {
        let generation = |due| Generation { workload: self.workload, due, past: self };
        let (table, dues, query, replica) = match trail {
            Trail::Write { due, unsent } => {
                return without_last_writes(generation(*due).script(None), *unsent);
            }
            Trail::Uncertain { due, unsent, query } => {
                let script = without_last_writes(generation(*due).script(None), *unsent);
                return Script { query: Some((**query).clone()), ..script };
            }
            Trail::Forbidden { due, forbidden, query } => {
                let mut script = Script { query: query.as_deref().cloned(), ..generation(*due).script(None) };
                script.events.push(Event::Forbidden(forbidden.clone()));
                return script;
            }
            Trail::Read { table, dues, query, replica } => {
                (*table, if self.knows_history { &dues[..] } else { &[] }, Some((**query).clone()), *replica)
            }
        };
        if let [due] = dues {
            return Script { query, ..generation(*due).script(replica) };
        }
        // Several histories are written one after another to the table as it is now.
        let (work, mut events) = (&self.workload.tables[table], Vec::new());
        for due in dues {
            let family = work.family(due.place.slot, due.progress);
            let diverges = self.episodes.iter().any(|episode| episode.spread.is_some());
            let visits = if diverges { generation(*due).visits() } else { Vec::new() };
            for step in 0..due.progress.steps {
                let mut writes = family.step(step);
                if let Some(&operation) = visits.get(Family::visits_since(step, due.progress.steps)) {
                    spread_by_rack(self.episodes, operation, &family, step, &mut writes);
                }
                events.extend(writes.into_iter().map(Event::Write));
            }
        }
        if !events.is_empty() && !self.flushes.is_empty() {
            events.push(Event::Flush);
        }
        Script { table: work.table.clone(), events, query, topology: self.topology }
    }
}

fn without_last_writes(mut script: Script, count: usize) -> Script {
    let last_write = script.events.iter().rposition(|event| matches!(event, Event::Write(_)));
    script.events.truncate(last_write.map_or(0, |last| (last + 1).saturating_sub(count)));
    script
}

struct Generation<'a> {
    workload: &'a Workload,
    due: Due,
    past: &'a Past<'a>,
}

impl Generation<'_> {
    /// The operations that visited the generation, the latest first. No log is needed, since each one's slot is known.
    fn visits(&self) -> Vec<u64> {
        let operations = self.past.operations;
        let last =
            operations.saturating_sub((operations as u32).wrapping_sub(self.due.last_operation).into());
        let earlier = (last.saturating_sub(SEARCHED_OPERATIONS)..=last).rev();
        let count = Family::visits_since(0, self.due.progress.steps) + 1;
        earlier.filter(|&operation| self.workload.place(operation) == self.due.place).take(count).collect()
    }

    fn script(&self, replica: Option<NodeId>) -> Script {
        let (now, progress) = (&self.workload.tables[self.due.place.table], self.due.progress);
        let (visits, mut work) = (self.visits(), now.in_epoch(progress.born));
        let (table, mut events) = (work.table.clone(), Vec::new());
        let mut since = visits.get(Family::visits_since(0, progress.steps)).copied().unwrap_or(0);
        let mut weaver = self.past.topology.map(|topology| Weaver::new(topology, self.past.episodes, since));
        let refused = self.past.refused.of(self.due);
        for step in 0..=progress.steps {
            let is_end = step == progress.steps;
            for (_, forbidden) in refused.iter().filter(|own| own.0 == step) {
                // It may name a column that a change further on has added.
                events.extend(
                    Some(Event::Forbidden(forbidden.clone().into())).filter(|own| own.fits(&work.table)),
                );
            }
            let operation = if is_end {
                u64::MAX
            } else {
                visits.get(Family::visits_since(step, progress.steps)).copied().unwrap_or(0)
            };
            for dated in
                now.changes.iter().skip(work.changes.len()).take_while(|dated| dated.operation <= operation)
            {
                events.extend(self.between(since, dated.operation, &mut weaver));
                events
                    .extend((dated.change != Change::Truncate).then(|| Event::Change(dated.change.clone())));
                (work, since) = (now.in_epoch(dated.epoch), since.max(dated.operation));
            }
            events.extend(self.between(since, operation, &mut weaver));
            since = since.max(operation);
            if !is_end {
                let family = work.family(self.due.place.slot, progress);
                let mut writes = family.step(step);
                if let Some(weaver) = &weaver {
                    weaver.spread(operation, &family, step, &mut writes);
                }
                events.extend(writes.into_iter().map(Event::Write));
            }
        }
        if self.workload.settings.issues.writes.iter().any(|issue| issue.bars_scrub_of(&table)) {
            events.retain(|event| !matches!(event, Event::Action(Action::Scrub(_))));
        }
        // The stream's own `TRUNCATE` ends a generation, so any other is that of a restore.
        if !self.past.dialect.can_restore(&now.table) {
            events.retain(|event| {
                !matches!(
                    event,
                    Event::Change(Change::Truncate) | Event::Action(Action::Snapshot | Action::Restore(_))
                )
            });
        }
        Script { table, events, query: None, topology: weaver.map(|weaver| weaver.topology(replica)) }
    }

    /// What happened to the cluster between two operations.
    fn between(&self, mut after: u64, until: u64, weaver: &mut Option<Weaver>) -> Vec<Event> {
        let mut events = Vec::new();
        for (operation, event) in weaver.iter_mut().flat_map(|weaver| weaver.until(until)) {
            events.extend(self.storage_between(after, operation.min(until)));
            events.push(event);
            after = after.max(operation);
        }
        events.extend(self.storage_between(after, until));
        events
    }

    /// With no write between them, several flushes are as one, and a compaction includes a flush.
    fn storage_between(&self, after: u64, until: u64) -> Vec<Event> {
        let between = self.past.flushes.iter().filter(|flush| after < flush.0 && flush.0 <= until);
        let mut events = Vec::new();
        for (_, storage) in between {
            match *storage {
                Storage::Compact => events = vec![Event::Compact],
                _ if events.is_empty() => events.push(Event::Flush),
                _ => {}
            }
            if let Storage::CompactSome(chosen) = *storage
                && events == [Event::Flush]
            {
                events.push(Event::Action(Action::CompactSome { node: NodeId(1), chosen }));
            }
        }
        events
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::Query;
    use crate::cql::forbidden::Kind;
    use crate::dice::Dice;
    use crate::features::Level;
    use crate::generate::Place;

    #[test]
    fn a_refused_write_stands_between_the_steps_of_its_own_generation() {
        let workload = crate::generate::tests::workload(1, Level::All);
        let due = |slot, steps| {
            let progress = Progress { steps, ..Progress::default() };
            Due { place: Place { table: 0, slot }, progress, last_operation: 0 }
        };
        let (family, refused) = (workload.tables[0].family(0, Progress::default()), RefusedWrites::default());
        let draw = |seed| {
            family.forbidden(1, |rule| rule.kind() == Kind::Write, &mut Dice::new(&[seed]), &mut Vec::new())
        };
        let forbidden = (0..100).find_map(draw).unwrap();
        refused.record(due(0, 1), forbidden.clone());
        refused.record(due(1, 1), forbidden);

        let past = Past {
            workload: &workload,
            dialect: &Dialect::named("Cassandra 5.0.9"),
            topology: None,
            episodes: &[],
            flushes: &[],
            refused: &refused,
            operations: 0,
            knows_history: true,
        };
        let query = Query::whole_partition(family.table(), &family.keys()[0]).into();
        let script = past.script(&Trail::Read { table: 0, dues: vec![due(0, 2)], query, replica: None });
        script.check().unwrap();
        let is_refused = |at: &usize| matches!(script.events[*at], Event::Forbidden(_));
        let at = family.step(0).len();
        assert_eq!(Vec::from_iter((0..script.events.len()).filter(is_refused)), [at]);
        let times = [at - 1, at, at + 1].map(|at| script.events[at].write().unwrap().at());
        assert!(times[0] < times[1] && times[1] < times[2], "{times:?}");
    }
}

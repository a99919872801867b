//! From a worker's few integers to a script: the history is generated again, and the flushes
//! and schema changes are put back between its steps.

use super::storage::Flush;
use crate::generate::{Family, Workload};
use crate::history::{Event, Script};
use crate::local::Storage;
use crate::pool::Due;
use crate::run::state::Trail;
use crate::schema::Change;

/// How far back the operations are searched for a slot's visits. Earlier ones count as before all flushes.
const SEARCHED_OPERATIONS: u64 = 20_000_000;

/// What the run has done so far.
pub struct Past<'a> {
    pub workload: &'a Workload,
    pub flushes: &'a [Flush],
    pub operations: u64,
    pub knows_history: bool,
}

impl Past<'_> {
    pub fn script(&self, trail: &Trail) -> Script {
        let timeline = |due| Timeline {
            workload: self.workload,
            due,
            flushes: self.flushes,
            operations: self.operations,
        };
        let (table, dues, query) = match trail {
            Trail::Write { due, unsent } => return without_last_writes(timeline(*due).script(), *unsent),
            Trail::Read { table, dues, query } => {
                (*table, if self.knows_history { &dues[..] } else { &[] }, Some((**query).clone()))
            }
        };
        if let [due] = dues {
            return Script { query, ..timeline(*due).script() };
        }
        // Several histories are written one after another to the table as it is now.
        let (work, mut events) = (&self.workload.tables[table], Vec::new());
        for due in dues {
            let family = work.family(due.place.slot, due.progress);
            events.extend((0..due.progress.steps).flat_map(|step| family.step(step)).map(Event::Write));
        }
        if !events.is_empty() && !self.flushes.is_empty() {
            events.push(Event::Flush);
        }
        Script { table: work.table.clone(), events, query }
    }
}

fn without_last_writes(mut script: Script, count: usize) -> Script {
    let last_write = script.events.iter().rposition(|event| matches!(event, Event::Write(_)));
    script.events.truncate(last_write.map_or(0, |last| (last + 1).saturating_sub(count)));
    script
}

struct Timeline<'a> {
    workload: &'a Workload,
    due: Due,
    flushes: &'a [Flush],
    /// The operations so far.
    operations: u64,
}

impl Timeline<'_> {
    /// The operations that visited the generation, the latest first. No log is needed, since each one's slot is known.
    fn visits(&self) -> Vec<u64> {
        let last = self
            .operations
            .saturating_sub((self.operations as u32).wrapping_sub(self.due.last_operation).into());
        let earlier = (last.saturating_sub(SEARCHED_OPERATIONS)..=last).rev();
        let count = Family::visits_since(0, self.due.progress.steps) + 1;
        earlier.filter(|&operation| self.workload.place(operation) == self.due.place).take(count).collect()
    }

    fn script(&self) -> Script {
        let (now, progress) = (&self.workload.tables[self.due.place.table], self.due.progress);
        let (visits, mut work) = (self.visits(), now.in_epoch(progress.born));
        let (table, mut events) = (work.table.clone(), Vec::new());
        let mut since = visits.get(Family::visits_since(0, progress.steps)).copied().unwrap_or(0);
        for step in 0..=progress.steps {
            let is_end = step == progress.steps;
            let operation = if is_end {
                u64::MAX
            } else {
                visits.get(Family::visits_since(step, progress.steps)).copied().unwrap_or(0)
            };
            for dated in
                now.changes.iter().skip(work.changes.len()).take_while(|dated| dated.operation <= operation)
            {
                events.extend(self.storage_between(since, dated.operation));
                events
                    .extend((dated.change != Change::Truncate).then(|| Event::Change(dated.change.clone())));
                (work, since) = (now.in_epoch(dated.epoch), since.max(dated.operation));
            }
            events.extend(self.storage_between(since, operation));
            since = since.max(operation);
            if !is_end {
                events.extend(
                    work.family(self.due.place.slot, progress).step(step).into_iter().map(Event::Write),
                );
            }
        }
        Script { table, events, query: None }
    }

    /// With no write between them, several flushes are as one, and a compaction includes a flush.
    fn storage_between(&self, after: u64, until: u64) -> Option<Event> {
        let between = || self.flushes.iter().filter(|flush| after < flush.0 && flush.0 <= until);
        between().next().map(|_| {
            if between().any(|flush| flush.1 == Storage::Compact) { Event::Compact } else { Event::Flush }
        })
    }
}

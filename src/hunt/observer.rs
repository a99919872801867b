//! Counts the reads of one run into the hunt's coverage.

use std::collections::{BTreeSet, HashMap};

use parking_lot::Mutex;

use super::coverage::Coverage;
use super::facts::{ReadContext, Residence};
use crate::generate::Place;
use crate::run::{CheckedRead, Observer};

pub struct CoverageObserver {
    cluster: Vec<String>,
    settings: Vec<String>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    coverage: Coverage,
    facts: BTreeSet<String>,
    /// For each generation, the earliest write that a read has come after.
    earliest_writes: HashMap<(Place, u32), u64>,
    reads: usize,
}

impl CoverageObserver {
    /// It holds the coverage until `finish`.
    pub fn new(coverage: Coverage, cluster: Vec<String>, settings: Vec<String>) -> Self {
        CoverageObserver { cluster, settings, state: Mutex::new(State { coverage, ..State::default() }) }
    }

    pub fn finish(&self) -> Coverage {
        let State { mut coverage, facts, .. } = std::mem::take(&mut *self.state.lock());
        if !facts.is_empty() {
            coverage.check_settings(&self.settings, &facts);
        }
        coverage
    }
}

impl Observer for CoverageObserver {
    fn checked(&self, read: &CheckedRead) {
        let (progress, latest) = (read.due.progress, u64::from(read.due.last_operation));
        let writes = read.family.step(progress.steps.saturating_sub(1));
        let mut state = self.state.lock();
        let earliest = *state.earliest_writes.entry((read.due.place, progress.generation)).or_insert(latest);
        let data = if latest < read.flushed_below {
            Residence::Flushed
        } else if earliest < read.flushed_below {
            Residence::Both
        } else {
            Residence::Memory
        };
        let (table, cluster) = (read.family.table(), &self.cluster);
        let context =
            ReadContext { table, query: read.query, writes: &writes, data, fault: read.fault, cluster };
        state.reads += 1;
        for fact_set in context.fact_sets(state.reads) {
            state.coverage.check(&fact_set);
            state.facts.extend(fact_set);
        }
    }
}

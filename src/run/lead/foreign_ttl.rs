//! Deals with a default TTL that somebody else gives a table under test.
//!
//! From then on every write overrides it. What was written since the last look may expire, so it is retired.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::check::{Incident, may_be_of_foreign_ttl};
use crate::cluster::Tables;
use crate::generate::{Place, TableWork, Workload};
use crate::pool::Due;
use crate::run::state::{Evidence, Run};

#[derive(Default)]
pub struct ForeignTtl {
    /// The next operation at each of the last two looks that found nothing. The earlier one allows
    /// for operations that were slow, and for a node that had the change before those that were asked.
    clear_at: [u64; 2],
    /// Each slot that may have such cells, and its generations that may.
    tainted: BTreeMap<Place, Range<u32>>,
}

fn foreign_default(work: &TableWork, tables: &Tables) -> Option<String> {
    let seconds = tables.get(&work.table.name)?.default_ttl;
    // A table with a default of its own has it overridden already.
    let has_its_own = work.base().numeric_option("default_time_to_live").unwrap_or(0) > 0;
    (seconds > 0 && !has_its_own).then(|| format!("{seconds} s on `{}`", work.table.name))
}

impl ForeignTtl {
    /// Takes what the nodes have. `looked_at` is the operation before a regular look that every cluster answered.
    pub async fn take<'a>(
        &mut self,
        run: &Run,
        workload: &Workload,
        mut nodes: impl Iterator<Item = &'a Tables>,
        looked_at: Option<u64>,
    ) {
        if run.expiry.has_foreign_default() {
            return;
        }
        let found =
            nodes.find_map(|tables| workload.tables.iter().find_map(|work| foreign_default(work, tables)));
        let Some(what) = &found else {
            if let Some(operation) = looked_at {
                self.clear_at = [self.clear_at[1], operation];
            }
            return;
        };
        log::warn!("somebody has set a default TTL of {what}; every write overrides it from now on");
        run.expiry.note_foreign_default();

        let slots = self.retire(run, workload, self.clear_at[0]..run.operations.next()).await.max(1);
        run.tallies.lead.lock().account.excuses.record(Incident::ForeignTtl { slots, what });
    }

    /// Returns the number of slots.
    async fn retire(&mut self, run: &Run, workload: &Workload, operations: Range<u64>) -> u64 {
        let mut visits = BTreeMap::<Place, u32>::new();
        for place in
            operations.map(|operation| workload.place(operation)).filter(|&place| workload.owns(place))
        {
            *visits.entry(place).or_default() += 1;
        }
        for (place, visits) in visits {
            let mut lease = run.partitions.pool.claim(place).await;
            // Each visit can have ended a generation.
            let now = lease.slot.progress;
            let generations =
                now.generation.saturating_sub(visits)..now.generation + u32::from(now.steps > 0);
            generations.clone().for_each(|generation| lease.retire(generation));
            self.tainted.insert(place, generations);
        }
        self.tainted.len() as u64
    }

    /// Whether the evidence is about rows that such a TTL may have changed.
    pub fn explains(&self, evidence: &Evidence) -> bool {
        let is_tainted = |due: &Due| {
            self.tainted.get(&due.place).is_some_and(|own| own.contains(&due.progress.generation))
        };
        may_be_of_foreign_ttl(&evidence.wrong.mismatch.symptom)
            && evidence.trail.dues().iter().any(is_tainted)
    }
}

//! Notices a default TTL that somebody else gives a table under test.
//!
//! From then on every write overrides it. What was written since the last look may expire, so it is retired.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::check::{Incident, may_be_of_foreign_ttl};
use crate::cluster::Cluster;
use crate::generate::{Place, Workload};
use crate::pool::{Due, Pool};
use crate::run::state::{Evidence, Run};

const EVERY: Duration = Duration::from_secs(2);
const LIMIT: Duration = Duration::from_millis(500);

pub struct TtlWatch {
    last_look: Instant,
    /// The next operation at each of the last two looks that found nothing. The earlier one allows
    /// for operations that were slow, and for a node that had the change before the one that was asked.
    clear_at: [u64; 2],
    /// Each slot that may have such cells, and its generations that may.
    tainted: BTreeMap<Place, Range<u32>>,
}

impl TtlWatch {
    pub fn new() -> Self {
        TtlWatch { last_look: Instant::now(), clear_at: [0; 2], tainted: BTreeMap::new() }
    }

    pub fn is_due(&self) -> bool {
        self.last_look.elapsed() >= EVERY
    }

    pub async fn look(&mut self, run: &Run, clusters: &[Cluster], workload: &Workload) {
        if run.expiry.has_foreign_default() {
            return;
        }
        let (was_due, before) = (self.is_due(), run.operations.next());
        let mut found = None;
        for cluster in clusters {
            let Ok(Ok(ttls)) = tokio::time::timeout(LIMIT, cluster.default_ttls(&run.context.keyspace)).await
            else {
                self.last_look = Instant::now();
                return;
            };
            // A table with a default of its own has it overridden already.
            let is_foreign = |(name, seconds): &(String, i64)| {
                *seconds > 0
                    && workload.tables.iter().find(|work| work.table.name == *name).is_some_and(|work| {
                        work.base().numeric_option("default_time_to_live").unwrap_or(0) == 0
                    })
            };
            found = found.or(ttls.into_iter().find(is_foreign));
        }
        let Some((table, seconds)) = found else {
            if was_due {
                (self.clear_at, self.last_look) = ([self.clear_at[1], before], Instant::now());
            }
            return;
        };
        log::warn!(
            "somebody has given `{table}` a default TTL of {seconds} s; every write overrides it from now on"
        );
        run.expiry.note_foreign_default();
        let slots =
            self.retire(&run.partitions.pool, workload, self.clear_at[0]..run.operations.next()).await.max(1);
        let what = &format!("{seconds} s on `{table}`");
        run.tallies.lead.lock().account.excuses.record(Incident::ForeignTtl { slots, what });
    }

    /// Returns the number of slots.
    async fn retire(&mut self, pool: &Pool, workload: &Workload, operations: Range<u64>) -> u64 {
        let mut visits = BTreeMap::<Place, u32>::new();
        for place in
            operations.map(|operation| workload.place(operation)).filter(|&place| workload.owns(place))
        {
            *visits.entry(place).or_default() += 1;
        }
        for (place, visits) in visits {
            let mut lease = pool.claim(place).await;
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

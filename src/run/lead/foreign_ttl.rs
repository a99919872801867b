//! Notices a default TTL that somebody else gives a table under test.
//!
//! From then on every write overrides it. What was written since the last look may expire, so it is retired.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::check::{Excuse, Excuses};
use crate::cluster::Cluster;
use crate::generate::{Place, Workload};
use crate::run::state::{Evidence, Shared};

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

    /// `operations` are those that have been given out.
    pub async fn look(
        &mut self,
        shared: &Shared,
        clusters: &[Cluster],
        workload: &Workload,
        operations: impl Fn() -> u64,
        excuses: &mut Excuses,
    ) {
        if shared.signals.overrides_ttl.load(Relaxed) {
            return;
        }
        let (was_due, before) = (self.is_due(), operations());
        let mut found = None;
        for cluster in clusters {
            let Ok(Ok(ttls)) = tokio::time::timeout(LIMIT, cluster.default_ttls(&shared.keyspace)).await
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
        shared.signals.overrides_ttl.store(true, Relaxed);
        let retired = self.retire(shared, workload, self.clear_at[0]..operations()).await;
        excuses.note_many(Excuse::ForeignTtl, retired.max(1), || format!("{seconds} s on `{table}`"));
    }

    /// Returns the number of slots.
    async fn retire(&mut self, shared: &Shared, workload: &Workload, operations: Range<u64>) -> u64 {
        let mut visits = BTreeMap::<Place, u32>::new();
        for place in
            operations.map(|operation| workload.place(operation)).filter(|&place| workload.owns(place))
        {
            *visits.entry(place).or_default() += 1;
        }
        for (place, visits) in visits {
            let mut lease = shared.pool.claim(place).await;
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
        let is_tainted = |due: &crate::pool::Due| {
            self.tainted.get(&due.place).is_some_and(|own| own.contains(&due.progress.generation))
        };
        evidence.mismatch.symptom.refusal().is_none() && evidence.trail.dues().iter().any(is_tainted)
    }
}

//! After the last write: read back every partition, and scan the ring.

use std::time::Duration;

use super::context::Worker;
use super::examine::Patience;
use super::subject::Subject;
use crate::generate::Place;
use crate::pool::Due;
use crate::run::state::{Phase, SweepPlan, judged_generations};

const PAUSE: Duration = Duration::from_millis(50);

impl Worker {
    pub async fn sweep(&self, phase: &Phase, plan: &SweepPlan) {
        while self.goes_on(phase) {
            let Some(number) = self.shared.work.claim(1).next() else { return };
            let tables = plan.slots.len() as u64;
            let (table, part) = ((number % tables) as usize, number / tables);
            for slot in plan.slots_in(table, part) {
                if !self.goes_on(phase) {
                    return;
                }
                self.read_back(phase, Place { table, slot }).await;
            }
            if let Some((tokens, entries)) = plan.range(table, part) {
                self.scan(phase, table, tokens, entries).await;
            }
        }
    }

    async fn read_back(&self, phase: &Phase, place: Place) {
        let work = &phase.workload.tables[place.table];
        for generation in judged_generations(&self.shared, work, place) {
            let mut lease = self.shared.pool.claim(place).await;
            let progress = work.progress_of(place.slot, generation, lease.slot.progress);
            let subject = Subject::new(
                &phase.workload,
                place.table,
                [Due { place, progress, last_operation: lease.slot.last_operation }],
            );
            let query = self.steered(&subject, subject.family().read_all());
            // A cluster that is away is waited for: the sweep is the last chance to see this data.
            while self.goes_on(phase) && self.await_rest(&lease).await {
                if self.examine_leased(&mut lease, &subject, &query, Patience::Full).await.is_some() {
                    self.count().swept_partitions += work.members() as u64;
                    break;
                }
                self.shared.pause(PAUSE).await;
            }
        }
    }
}

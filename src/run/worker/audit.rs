//! After a fault: reads back the partitions that it may have harmed.

use super::context::Worker;
use super::examine::Patience;
use super::subject::Subject;
use crate::cql::{Query, token};
use crate::generate::Place;
use crate::pool::Due;
use crate::run::state::{AuditPlan, Phase, judged_generations};

/// A slot's family, and the one that was deleted before it.
const GENERATIONS: usize = 2;

impl Worker {
    pub async fn audit(&self, phase: &Phase, plan: &AuditPlan) {
        while self.goes_on(phase) {
            let Some(number) = self.shared.work.claim(1).next() else { return };
            let place = plan.places[number as usize];
            let mut generations: Vec<_> =
                judged_generations(&self.shared, &phase.workload.tables[place.table], place).collect();
            generations.sort_unstable();
            for generation in generations.into_iter().rev().take(GENERATIONS) {
                self.audit_generation(phase, plan, place, generation).await;
            }
        }
    }

    async fn audit_generation(&self, phase: &Phase, plan: &AuditPlan, place: Place, generation: u32) {
        let mut lease = self.shared.pool.claim(place).await;
        let progress =
            phase.workload.tables[place.table].progress_of(place.slot, generation, lease.slot.progress);
        let due = Due { place, progress, last_operation: lease.slot.last_operation };
        let mut subject = Subject::new(&phase.workload, place.table, [due]);
        let is_unrepaired = due.last_operation.wrapping_sub(plan.unrepaired_from as u32).cast_signed() >= 0;
        let mut replicas: Vec<_> = plan.replicas.iter().copied().map(Some).collect();
        if replicas.is_empty() || is_unrepaired && subject.family().is_dated_by_server() {
            replicas = vec![None];
        }
        let members = subject.family().members();
        let within: Vec<_> = members.iter().filter(|key| plan.tokens.contains(&token(key))).collect();
        let queries = if within.len() == members.len() {
            vec![subject.family().read_all()]
        } else {
            within.into_iter().map(|key| Query::whole_partition(subject.table(), key)).collect()
        };
        let queries: Vec<_> = queries.into_iter().map(|query| self.steered(&subject, query)).collect();
        for replica in replicas {
            subject.replica = replica;
            for query in &queries {
                if self.shared.pool.is_retired(place, generation) || !self.await_rest(&lease).await {
                    return;
                }
                if self.examine_leased(&mut lease, &subject, query, Patience::Full).await.is_some() {
                    let mut counters = self.count();
                    counters.audit_reads += 1;
                    counters.replica_reads += u64::from(replica.is_some());
                }
            }
        }
    }
}

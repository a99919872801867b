//! After a fault: reads back the partitions that it may have harmed.

use super::client::Client;
use super::reader::Reader;
use super::subject::Subject;
use crate::cql::{Query, token};
use crate::execute::Effort;
use crate::generate::Place;
use crate::run::state::AuditPlan;

/// A slot's family, and the one that was deleted before it.
const GENERATIONS: usize = 2;

pub async fn run(client: Client<'_>, plan: &AuditPlan) {
    while client.goes_on() {
        let Some(number) = client.phase.numbers.claim(1).next() else { return };
        let place = plan.places[number as usize];
        let work = &client.workload().tables[place.table];
        let mut generations: Vec<_> = client.run.partitions.certain_generations(work, place).collect();
        generations.sort_unstable();
        for generation in generations.into_iter().rev().take(GENERATIONS) {
            audit(Reader { client }, plan, place, generation).await;
        }
    }
}

async fn audit(reader: Reader<'_>, plan: &AuditPlan, place: Place, generation: u32) {
    let (client, pool) = (reader.client, &reader.client.run.partitions.pool);
    let mut lease = pool.claim(place).await;
    let due = lease.due(client.workload().tables[place.table].progress_of(
        place.slot,
        generation,
        lease.slot.progress,
    ));
    let mut subject = Subject::new(client.run, client.workload(), place.table, [due]);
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
    let queries: Vec<_> = queries.into_iter().map(|query| reader.steered(&subject, query)).collect();
    let effort = if plan.may_fail { Effort::OF_A_FAILING_NODE } else { Effort::Full };
    for replica in replicas {
        subject.replica = replica;
        for query in &queries {
            if pool.is_retired(place, generation) || !client.await_rest(&lease).await {
                return;
            }
            if reader.examine_leased(&mut lease, &subject, query, effort).await.is_some() {
                let mut counters = client.count();
                counters.audit_reads += 1;
                counters.replica_reads += u64::from(replica.is_some());
            }
        }
    }
}

//! Gathers what a run has done, for the checkers that say whether it has earned CLEAN.

use std::time::{Duration, Instant};

use super::coordinator::Coordinator;
use super::nemesis::FaultRecord;
use crate::check::{Achieved, FaultsMade, Incident, KindCounts, Measure, Shortfall, past_ceilings};
use crate::cluster::Request;
use crate::cql::{Query, Trait};
use crate::execute::Effort;
use crate::generate::{FaultKind, Place, TableWork};
use crate::history::{Disturbance, End};
use crate::report::{Counters, SweepShare};
use crate::run::config::{Mode, Sweep};
use crate::run::state::{Partitions, Run};

const HEALTH_CHECK: Duration = Duration::from_secs(3);
/// How long a cluster that is away at the end may take to come back.
const LAST_CHANCE: Duration = Duration::from_secs(15);

/// What the stages of a run leave for its end.
#[derive(Default)]
pub struct Done {
    pub faults: FaultRecord,
    pub race_time: Duration,
    pub sweep: Option<SweepShare>,
    pub shortfalls: Vec<Shortfall>,
}

pub async fn shortfalls(lead: &Coordinator<'_>, done: &Done) -> Vec<Shortfall> {
    let Run { context, brake, tallies, partitions, .. } = &**lead.run;
    let heap_full =
        Incident::HeapFull { dropped: partitions.reaper.close(), capacity: context.config.deleted_capacity };
    tallies.lead.lock().account.excuses.record(heap_full);
    // A signal has stopped the run while castor itself had nodes away.
    if brake.has_ended() && context.timeline().disturbance(Instant::now()) == Disturbance::OwnFault {
        return Vec::new();
    }
    let liveness = &lead.phases.stall.liveness;
    let answers_at_the_end = liveness.has_stalled() || clusters_answer(lead).await;
    let totals = tallies.total();
    let mut all = Vec::from_iter(liveness.shortfall(
        answers_at_the_end,
        totals.checks(),
        totals.account.unchecked_reads,
    ));
    all.extend(
        totals.account.kinds.iter().filter_map(|kinds| kinds.most_starved(|_| true)).map(Shortfall::from),
    );
    all.extend(past_ceilings(&totals.account.excuses, &done.faults.excused_in_outages, |of| {
        measure(of, lead, done, &totals)
    }));
    // Whoever stops a run knows that it has not done all that it was asked to.
    if !brake.has_ended() {
        all.extend(achieved(lead, done, &totals).below_floors());
    }
    all
}

fn measure(measure: Measure, lead: &Coordinator, done: &Done, totals: &Counters) -> u64 {
    let kinds = totals.account.kinds.iter();
    match measure {
        Measure::Operations => totals.writing_operations,
        Measure::Requests => {
            kinds.map(|own| own.read_requests() + own.write_requests()).sum::<u64>() + totals.races.answered
        }
        Measure::WriteRequests => kinds.map(KindCounts::write_requests).sum(),
        Measure::ReadRequests => kinds.map(KindCounts::read_requests).sum(),
        Measure::Reads => totals.judged_reads,
        Measure::ReplicaReads => totals.replica_reads,
        Measure::Refusals => totals.refused_by_rule.values().sum(),
        Measure::ChangeLogs => totals.coverage[Trait::ChangeLog].statements,
        Measure::Truncates => totals.coverage[Trait::Truncate].statements,
        Measure::RaceRequests => totals.races.answered,
        Measure::RaceRounds => totals.races.run.values().sum(),
        Measure::RaceChanges => totals.races.changes.values().sum(),
        Measure::Flushes => lead.phases.flushes.count() as u64,
        Measure::Faults => done.faults.made.len() as u64,
        Measure::Tables => lead.workload.tables.len() as u64,
    }
}

fn achieved(lead: &Coordinator, done: &Done, totals: &Counters) -> Achieved {
    let Run { context, partitions, .. } = &**lead.run;
    let (config, workload) = (&context.config, &lead.workload);
    let is_to_read = !config.mode.only_writes() || config.sweep != Sweep::None;
    let mut achieved = Achieved::default();
    for (number, work) in workload.tables.iter().enumerate() {
        let used = totals.tables.get(number).copied().unwrap_or_default();
        let has_own_slots = work.slots_at(0) > workload.settings.shard.index;
        if config.mode != Mode::Read && has_own_slots && !used.is_written {
            achieved.unwritten_tables.push(work.table.name.clone());
        } else if is_to_read && !used.is_read && holds_data(work, number, partitions) {
            achieved.unread_tables.push(work.table.name.clone());
        }
    }
    let must_sweep_all = config.sweep == Sweep::All || config.mode.only_writes();
    let swept = totals.swept_partitions + totals.unknowable_partitions;
    Achieved {
        whole_sweep: if must_sweep_all {
            done.sweep.map(|sweep| (swept, sweep.total_partitions))
        } else {
            None
        },
        faults: faults_made(lead.run, done),
        has_flush_command: config.mode != Mode::Read && lead.phases.flushes.has_command(),
        flushes: lead.phases.flushes.count() as u64,
        writing_operations: totals.writing_operations,
        operations_on_flushed_data: totals.operations_on_flushed_data,
        race_time: done.race_time,
        race_rounds: totals.races.by_kind(),
        ..achieved
    }
}

/// A `TRUNCATE` may have taken all that was written.
fn holds_data(work: &TableWork, table: usize, partitions: &Partitions) -> bool {
    let has_generations = |&slot: &u64| {
        work.latest_generations(slot, partitions.pool.get(Place { table, slot }).progress).next().is_some()
    };
    partitions.pool.touched(table).iter().any(has_generations)
}

pub fn faults_made(run: &Run, done: &Done) -> Option<FaultsMade> {
    let faults = run.context.config.faults.as_ref()?;
    let with_upgrade = |kinds: &[FaultKind]| {
        kinds.iter().copied().chain(faults.upgrade_to.as_ref().map(|_| FaultKind::Upgrade)).collect()
    };
    Some(FaultsMade {
        asked: with_upgrade(&faults.plan.kinds),
        named: with_upgrade(&faults.named),
        made: done.faults.made.clone(),
    })
}

/// Whether every cluster still answers a read such as the run's.
async fn clusters_answer(lead: &Coordinator<'_>) -> bool {
    let (work, start) = (&lead.workload.tables[0], Instant::now());
    let query = Query::whole_partition(&work.table, &work.family(0, Default::default()).keys()[0]);
    let request = Request::read(lead.executor.keyspace, &work.table, &query);
    let patience = if lead.run.brake.has_ended() { HEALTH_CHECK } else { LAST_CHANCE };
    for cluster in lead.executor.clusters {
        while !matches!(
            lead.executor.read(cluster, &request, Effort::Brief(HEALTH_CHECK)).await.end,
            End::Complete
        ) {
            if start.elapsed() > patience {
                return false;
            }
            tokio::time::sleep(HEALTH_CHECK / 20).await;
        }
    }
    true
}

//! Read mode: finds out what an earlier run wrote, puts the pool in the state that it left, and reads it.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::coordinator::Coordinator;
use super::phases::Until;
use super::schema_change::rename;
use crate::cql::{Key, Query};
use crate::execute::Question;
use crate::features::Feature;
use crate::generate::{Place, Progress, Workload};
use crate::pool::Pool;
use crate::run::setup::{Course, check_unmarked};
use crate::run::setup::{Prepared, RetiredSlot};
use crate::run::state::{Context, Partitions, Run, Task};
use crate::schema::Change;

const SHORTEST_DISCOVERY: Duration = Duration::from_secs(10);
/// The earlier run may have had another clock.
const LONGEST_EXPIRY: Duration = Duration::from_secs(5);
/// An unmarked keyspace does not say how long its slowest write took.
const UNKNOWN_DELIVERY: i64 = 3600;
/// Enough steps for queries to take their values from.
const ASSUMED_STEPS: u16 = 6;

pub async fn read_earlier_run(lead: &mut Coordinator<'_>, prepared: &Prepared<'_>) -> Result<()> {
    let (run, cluster, earlier) = (lead.run, &lead.executor.clusters[0], prepared.earlier.as_ref());
    let Context { config, keyspace, clock, .. } = &run.context;
    if let Some(count) = config.operations {
        recall(lead, config.warmup_operations.unwrap_or(0), count, earlier);
    } else if lead.workload.settings.features.has(Feature::SchemaChanges)
        && let Some(epoch) = cluster.last_rename(keyspace).await?
    {
        Arc::make_mut(&mut lead.workload).take_new_names(epoch);
    }
    run.expiry.note_delivery(earlier.map_or(UNKNOWN_DELIVERY, |course| course.longest_delivery));
    if let Some(course) = earlier {
        restore(run, Arc::make_mut(&mut lead.workload), course);
        let left = course.expires_by.saturating_sub(clock.micros()).max(0).cast_unsigned();
        tokio::time::sleep(Duration::from_micros(left).min(LONGEST_EXPIRY)).await;
    }
    if !prepared.has_record {
        check_unmarked(lead.executor, &lead.workload, config.operations.map(|_| &run.partitions.pool))
            .await?;
    }
    let task = if config.operations.is_some() {
        Task::ReadOperations(lead.operations())
    } else {
        let places = scan_places(lead, config.duration.unwrap_or_default().max(SHORTEST_DISCOVERY)).await;
        ensure!(!places.is_empty(), "the clusters hold no partition of this seed and --partition-count");
        Task::ReadPlaces(places)
    };
    let reads = if config.duration.is_some() { u64::MAX } else { lead.operations() };
    lead.read(task, reads, Until::deadline(config.duration.map(|duration| Instant::now() + duration))).await
}

/// Goes through an earlier run's operations and schema changes without sending them.
fn recall(lead: &mut Coordinator, warmup: u64, count: u64, earlier: Option<&Course>) {
    let (pool, limit) = (&lead.run.partitions.pool, warmup.saturating_add(count));
    skip_operations(pool, &lead.workload, 0..warmup, true);
    lead.warmup_operations = warmup;
    let (mut done, mut floors) = (warmup, earlier.iter().flat_map(|course| &course.floors));
    loop {
        let until = limit.min(lead.next_barrier());
        skip_operations(pool, &lead.workload, done..until, false);
        done = until;
        if done == limit {
            return lead.run.operations.open(done..done);
        }
        let next = lead.workload.next_change(&mut Vec::new());
        // A slot that was retired moved on early, so only the record knows the floor.
        let floor = if matches!(next, Some((_, Change::Truncate))) { floors.next().copied() } else { None };
        Arc::make_mut(&mut lead.workload)
            .advance(next, done, |table| floor.unwrap_or_else(|| pool.unused_generation(table)));
    }
}

fn skip_operations(pool: &Pool, workload: &Workload, operations: Range<u64>, warming: bool) {
    for operation in operations {
        let place = workload.place(operation);
        if workload.owns(place)
            && let Some(mut lease) = pool.try_lease(place)
        {
            drop(workload.tables[place.table].advance_dry(place.slot, &mut lease.slot.progress, warming));
            lease.slot.last_operation = operation as u32;
        }
    }
}

/// The slots that have left the course that the seed gives them, for the record.
pub fn retired_slots(partitions: &Partitions) -> Vec<RetiredSlot> {
    let mut slots = Vec::new();
    for retired in partitions.pool.retired().chunk_by(|a, b| a.0 == b.0) {
        let (place, generations) = (retired[0].0, Vec::from_iter(retired.iter().map(|own| own.1)));
        let Progress { generation, steps, born } = partitions.pool.get(place).progress;
        let unknown_steps =
            generations.iter().filter_map(|&own| Some((own, partitions.unknown_step(place, own)?))).collect();
        slots.push(RetiredSlot {
            table: place.table,
            slot: place.slot,
            generations,
            progress: (generation, steps, born),
            unknown_steps,
        });
    }
    slots
}

/// Takes from the record what the seed cannot tell.
fn restore(run: &Run, workload: &mut Workload, course: &Course) {
    if course.had_timeouts {
        run.unanswered.note_any();
    }
    run.unanswered.set_late(course.late.clone());
    for (work, name) in workload.tables.iter_mut().zip(&course.tables) {
        if work.table.name != *name {
            rename(&mut work.table, name);
        }
    }
    for retired in &course.retired {
        let place = Place { table: retired.table, slot: retired.slot };
        let is_in_pool =
            workload.tables.get(place.table).is_some_and(|work| place.slot < work.slots_at(u64::MAX));
        if is_in_pool
            && workload.owns(place)
            && let Some(mut lease) = run.partitions.pool.try_lease(place)
        {
            retired.generations.iter().for_each(|&generation| lease.retire(generation));
            for (generation, step) in &retired.unknown_steps {
                run.partitions.set_unknown_step(place, *generation, step.clone());
            }
            let (generation, steps, born) = retired.progress;
            lease.slot.progress = Progress { generation, steps, born };
        }
    }
}

/// Without the count of operations, the keys on either cluster tell which generations there are.
async fn scan_places(lead: &Coordinator<'_>, limit: Duration) -> Vec<Place> {
    let (pool, workload, clusters) = (&lead.run.partitions.pool, &lead.workload, lead.executor.clusters);
    let (mut places, share) = (BTreeSet::new(), limit / (clusters.len() * workload.tables.len()) as u32);
    for (table, work) in workload.tables.iter().enumerate() {
        let query = Query::all_keys(&work.table);
        let mut note = |key: Key| {
            let Some((slot, generation)) = work.locate(&key) else { return };
            let place = Place { table, slot };
            if workload.owns(place)
                && !pool.is_retired(place, generation)
                && let Some(mut lease) = pool.try_lease(place)
            {
                lease.slot.progress =
                    lease.slot.progress.max(Progress { generation, steps: ASSUMED_STEPS, born: 0 });
                places.insert(place);
            }
        };
        let question = Question::new(&work.table, &query);
        for cluster in clusters {
            // Whatever is wrong with the pages, the sweep's scan will meet it and report it.
            tokio::select! {
                _ = lead.executor.visit_keys(cluster, &question, &mut note) => {}
                _ = lead.run.brake.pause(share) => {}
            }
        }
    }
    places.into_iter().collect()
}

//! Read mode: finds out what an earlier run wrote, and puts the pool in the state that it left.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::check::Excuses;
use crate::check::pages::page_rows;
use crate::cluster::{Cluster, Effort, Pager, Request};
use crate::cql::{Key, Query, Value};
use crate::generate::{Place, Progress, Workload};
use crate::pool::Pool;
use crate::run::setup::{Course, RetiredSlot};
use crate::run::state::Shared;
use crate::run::stop::Stop;

/// An unmarked keyspace does not say how long its slowest write took.
const UNKNOWN_DELIVERY: i64 = 3600;
/// Enough steps for queries to take their values from.
const ASSUMED_STEPS: u16 = 6;

/// With the run's count of operations, nothing needs to be asked of a cluster.
pub fn replay_operations(
    shared: &Shared,
    workload: &Workload,
    operations: std::ops::Range<u64>,
    warming: bool,
) {
    for operation in operations {
        let place = workload.place(operation);
        if workload.owns(place)
            && let Some(mut lease) = shared.pool.try_lease(place)
        {
            drop(workload.tables[place.table].advance_dry(place.slot, &mut lease.slot.progress, warming));
            lease.slot.last_operation = operation as u32;
        }
    }
}

/// The slots that have left the course that the seed gives them, for the record.
pub fn retired_slots(pool: &Pool) -> Vec<RetiredSlot> {
    let slot = |retired: &[(Place, u32)]| {
        let (place, now) = (retired[0].0, pool.get(retired[0].0).progress);
        let generations = retired.iter().map(|own| own.1).collect();
        RetiredSlot {
            table: place.table,
            slot: place.slot,
            generations,
            progress: (now.generation, now.steps, now.born),
        }
    };
    pool.retired().chunk_by(|a, b| a.0 == b.0).map(slot).collect()
}

/// Takes from the record what the seed cannot tell.
pub fn restore(shared: &Shared, workload: &mut Workload, course: Option<&Course>) {
    shared
        .signals
        .longest_delivery
        .store(course.map_or(UNKNOWN_DELIVERY, |course| course.longest_delivery), Relaxed);
    let Some(course) = course else { return };
    shared.signals.had_timeouts.store(course.had_timeouts, Relaxed);
    for (work, name) in workload.tables.iter_mut().zip(&course.tables) {
        if work.table.name != *name {
            crate::run::setup::rename(&mut work.table, name);
        }
    }
    for retired in &course.retired {
        let place = Place { table: retired.table, slot: retired.slot };
        let is_in_pool =
            workload.tables.get(place.table).is_some_and(|work| place.slot < work.slots_at(u64::MAX));
        if is_in_pool
            && workload.owns(place)
            && let Some(mut lease) = shared.pool.try_lease(place)
        {
            retired.generations.iter().for_each(|&generation| lease.retire(generation));
            let (generation, steps, born) = retired.progress;
            lease.slot.progress = Progress { generation, steps, born };
        }
    }
}

/// Without the count of operations, the keys on either cluster tell which generations there are.
pub async fn scan_places(
    shared: &Shared,
    workload: &Workload,
    clusters: &[Cluster],
    limit: Duration,
    stop: &Stop,
) -> Vec<Place> {
    let (mut places, share) = (BTreeSet::new(), limit / (clusters.len() * workload.tables.len()) as u32);
    for (table, work) in workload.tables.iter().enumerate() {
        let query = Query::all_keys(&work.table);
        let request = Request::read(&shared.keyspace, &work.table, &query);
        for cluster in clusters {
            let start = Instant::now();
            let goes_on = |_| start.elapsed() < share && !stop.is_asked();
            let mut pager = Pager::new(&cluster.session, &request, Effort::Full(&goes_on));
            // Whatever is wrong with the pages, the sweep's scan will meet it and report it.
            while goes_on(false)
                && let Ok(page) = pager.next().await
            {
                for row in
                    page_rows(&work.table, &query, page, &mut Excuses::default()).unwrap_or_default().iter()
                {
                    let key: Key = row.cells().flatten().map(Value::new).collect();
                    let Some((slot, generation)) = work.locate(&key) else { continue };
                    let place = Place { table, slot };
                    if workload.owns(place)
                        && !shared.pool.is_retired(place, generation)
                        && let Some(mut lease) = shared.pool.try_lease(place)
                    {
                        lease.slot.progress =
                            lease.slot.progress.max(Progress { generation, steps: ASSUMED_STEPS, born: 0 });
                        places.insert(place);
                    }
                }
            }
        }
    }
    places.into_iter().collect()
}

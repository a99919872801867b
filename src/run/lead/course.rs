//! The course of a run: the limits, the warm-up, the work, the sweep, the record and the ledger.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::join_all;

use super::closing::Done;
use super::coordinator::Coordinator;
use super::coordinator::Goal;
use super::phases::Until;
use super::{closing, discover, limits, nemesis};
use crate::check::Shortfall;
use crate::history::Ending;
use crate::report::ledger;
use crate::report::{SweepShare, console};
use crate::run::config::{Mode, Sweep};
use crate::run::setup::{Course, Prepared, mark_ledger};
use crate::run::state::{Run, SweepPlan, Task};

/// How long the end of a run waits for a cluster that is away, and how long once the run has failed.
pub const LAST_WORD: Duration = Duration::from_secs(15);
const HASTY_LAST_WORD: Duration = Duration::from_secs(3);
const CLOCK_CHECK: Duration = Duration::from_millis(500);

pub async fn lead(
    lead: &mut Coordinator<'_>,
    prepared: &Prepared<'_>,
    ledger: Option<ledger::Writer>,
    done: &mut Done,
) -> Result<()> {
    let Run { context, brake, expiry, .. } = &**lead.run;

    if context.config.mode == Mode::Read {
        discover::read_earlier_run(lead, prepared).await?;
    } else {
        write(lead, done).await?;
    }
    lead.phases.races.rest();
    console::display("settling", None, String::new());
    lead.phases.flushes.finish().await;
    lead.phases.collect(&lead.workload, true).await;
    measure_skew(lead).await;
    sweep(lead, prepared, done).await?;
    // Whatever reads next must find every short TTL expired. After a signal, `--mode read` sees to that itself.
    if ledger.is_some() || !context.is_all_local && brake.ending() != Ending::Signal {
        tokio::time::sleep(expiry.until_all_expired()).await;
    }
    lead.phases.settle_races(&lead.workload).await;
    if lead.phases.collector.schema_watch.is_keyspace_replaced {
        return Ok(());
    }
    if lead.phases.collector.store.stored.is_empty() && !brake.has_failed() {
        done.shortfalls = closing::shortfalls(lead, done).await;
    }
    let has_trouble = brake.has_failed() || !done.shortfalls.iter().all(Shortfall::is_of_length);
    if context.config.mode != Mode::Read {
        record(lead, if has_trouble { HASTY_LAST_WORD } else { LAST_WORD }).await;
    }
    if let Some(writer) = ledger {
        let is_clean = lead.phases.collector.store.stored.is_empty() && !has_trouble;
        let path = super::ledger::write(writer, lead.run, &lead.workload, prepared.id.clone(), is_clean)?;
        log::info!("the ledger is in {}", path.display());
        let marked = mark_ledger(lead.executor.clusters, &context.keyspace, &context.config);
        if !matches!(tokio::time::timeout(LAST_WORD, marked).await, Ok(Ok(()))) {
            log::warn!("cannot note the ledger in `{}`, so a later run may drop its data", context.keyspace);
        }
    }
    Ok(())
}

async fn write(lead: &mut Coordinator<'_>, done: &mut Done) -> Result<()> {
    let config = &lead.run.context.config;
    if config.mode == Mode::Mixed {
        limits::try_all(lead).await?;
    }
    match config.warmup_operations {
        Some(count) => lead.operate(Task::WarmUp, count, Until::default()).await?,
        None if config.warmup.is_zero() => {}
        None => {
            lead.operate(Task::WarmUp, u64::MAX, Until::deadline(Some(Instant::now() + config.warmup)))
                .await?
        }
    }
    let began = Instant::now();
    let goal = Goal {
        limit: config.operations.map_or(u64::MAX, |count| count.saturating_add(lead.operations())),
        deadline: config.duration.map(|duration| began + duration),
    };
    if config.mode == Mode::Warmup {
        let outcome = lead.operate(Task::WarmUp, goal.limit, Until::deadline(goal.deadline)).await;
        lead.warmup_operations = lead.operations();
        return outcome;
    }
    lead.warmup_operations = lead.operations();
    let has_races = lead.phases.races.begin();
    match &config.faults {
        Some(faults) => nemesis::work_with_faults(lead, faults, goal, &mut done.faults).await?,
        None => lead.work(goal, None).await?,
    }
    // Races need a calm moment to create their tables, and a fault can take the whole run.
    if has_races && config.faults.is_none() {
        done.race_time = began.elapsed();
    }
    Ok(())
}

/// The last writes' TTLs are all that is left to wait for, so it pays to see how far apart the clocks are now.
async fn measure_skew(lead: &Coordinator<'_>) {
    let Run { context, brake, expiry, .. } = &**lead.run;
    if context.is_all_local || brake.has_ended() || expiry.until_all_expired().is_zero() {
        return;
    }
    let skews = join_all(lead.executor.clusters.iter().map(|cluster| cluster.session.skew()));
    if let Ok(skews) = tokio::time::timeout(CLOCK_CHECK, skews).await
        && let Some(skews) = skews.into_iter().collect::<Option<Vec<_>>>()
    {
        expiry.set_skew(skews.into_iter().max().unwrap_or_default());
    }
}

async fn sweep(lead: &mut Coordinator<'_>, prepared: &Prepared<'_>, done: &mut Done) -> Result<()> {
    let run = lead.run;
    let limit = match run.context.config.sweep {
        _ if run.brake.has_ended() => return Ok(()),
        Sweep::None => return Ok(()),
        Sweep::All => None,
        // Its scans cannot begin sooner.
        Sweep::For(limit) => Some(limit + run.expiry.until_all_expired()),
    };
    let scans = prepared.is_all_ours && run.context.clusters.iter().all(|cluster| cluster.has_murmur3);
    let is_unknown = run.context.config.mode == Mode::Read && lead.operations() == 0;
    let plan =
        SweepPlan::new(run, &lead.workload, if is_unknown { u64::MAX } else { lead.operations() }, scans);
    let (parts, total_partitions) = (plan.part_count(), plan.total_partitions);
    let outcome =
        lead.read(Task::Sweep(plan), parts, Until::deadline(limit.map(|limit| Instant::now() + limit))).await;
    let totals = run.tallies.total();
    done.sweep = Some(SweepShare {
        partitions: totals.swept_partitions,
        total_partitions,
        token_ranges: totals.scanned_ranges,
        total_token_ranges: if scans { parts } else { 0 },
    });
    outcome
}

/// Leaves in the keyspace what a later run needs to read it exactly.
async fn record(lead: &Coordinator<'_>, patience: Duration) {
    let Run { context, expiry, unanswered, partitions, .. } = &**lead.run;
    let course = Course {
        warmup_operations: lead.warmup_operations,
        operations: lead.operations() - lead.warmup_operations,
        floors: lead.floors.clone(),
        tables: lead.workload.tables.iter().map(|work| work.table.name.clone()).collect(),
        had_timeouts: unanswered.has_any(),
        longest_delivery: expiry.longest_delivery(),
        expires_by: context.clock.micros() + expiry.until_all_expired().as_micros() as i64,
        retired: discover::retired_slots(partitions),
        late: unanswered.late(),
    };
    let saved = course.save(lead.executor.clusters, &context.keyspace, lead.workload.settings.shard);
    if !matches!(tokio::time::timeout(patience, saved).await, Ok(Ok(()))) {
        log::warn!(
            "cannot record the end of the run in `{}`, so read mode cannot hold it against the model",
            context.keyspace
        );
    }
}

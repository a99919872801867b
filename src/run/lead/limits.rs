//! Before the work: writes at the limits of keys, names, TTLs and timestamps, and reads them back.

use std::time::Instant;

use anyhow::Result;

use super::coordinator::Coordinator;
use crate::check::{OpenAttempt, after_open_attempt};
use crate::cluster::Stamp;
use crate::cql::{Table, Trait, Write};
use crate::execute::{AfterWrites, Examined, Executor, Question, WriteOrder, Written, Wrong, wall_micros};
use crate::features::Feature;
use crate::generate::{LimitCase, limit_cases, limits_table};
use crate::history::{Event, Script};
use crate::run::config::Oracle;
use crate::schema::ddl;

/// Its timestamps are at the ends of their range, and cannot be moved.
const BASE: i64 = 0;

pub async fn try_all(lead: &mut Coordinator<'_>) -> Result<()> {
    let (context, settings, executor) = (&lead.run.context, &lead.workload.settings, lead.executor);
    // Shards would share the table, and a weak read would say nothing.
    if !settings.features.has(Feature::Limits) || settings.shard.index > 0 || !context.reads_see_writes {
        return Ok(());
    }
    let table = limits_table();
    // A table that an earlier run has left holds the same rows.
    for cluster in executor.clusters {
        cluster.create_tables(executor.keyspace, std::slice::from_ref(&table), true).await?;
    }
    let has_timestamps = settings.features.has(Feature::Timestamps) && settings.client_timestamps;
    let features = settings.features.set(Feature::Timestamps, has_timestamps);
    let now = (wall_micros() / 1_000_000).cast_unsigned();
    for case in limit_cases(&executor.dialects(), features, now) {
        let collector = &mut lead.phases.collector;
        match try_case(executor, &table, &case, context.config.oracle != Oracle::Cluster).await {
            Tried::Right => lead.run.tallies.lead.lock().cover(Trait::AtLimit.into(), false),
            Tried::Wrong(script, wrong) if collector.has_room() => {
                collector.keep(&collector.reporter.of_script(&lead.workload, *script, wrong), None);
            }
            Tried::Wrong(..) | Tried::Unchecked => {}
        }
    }
    for cluster in executor.clusters {
        cluster.session.define(&ddl::drop_table(executor.keyspace, &table).concat()).await?;
    }
    Ok(())
}

enum Tried {
    Right,
    Unchecked,
    Wrong(Box<Script>, Wrong),
}

async fn try_case(executor: Executor<'_>, table: &Table, case: &LimitCase, asks_model: bool) -> Tried {
    let began = Instant::now();
    let script = |writes: &[Write], query| {
        Script::new(table.clone(), writes.iter().cloned().map(Event::Write).collect(), query).into()
    };
    for (at, write) in case.writes.iter().enumerate() {
        let history = || case.writes[..at].iter().cloned().collect();
        match executor.write(&WriteOrder::new(table, write, Stamp::From(BASE), &history)).await {
            Written::Done { .. } => {}
            Written::Wrong(wrong) => return Tried::Wrong(script(&case.writes[..=at], None), wrong),
            Written::Open(_, miss) => {
                after_open_attempt(
                    &[OpenAttempt { write: at, miss }],
                    false,
                    &mut executor.recorder.account(),
                );
                return Tried::Unchecked;
            }
        }
    }
    let expected = AfterWrites {
        skew: 0,
        writes: case.writes.iter().collect(),
        base: BASE,
        began,
        written: Vec::new(),
        asks_model,
    };
    match executor.examine(&Question::new(table, &case.query), &expected).await {
        Examined::Right(_) => Tried::Right,
        Examined::Unchecked => Tried::Unchecked,
        Examined::Wrong(wrong) => Tried::Wrong(script(&case.writes, Some(case.query.clone())), wrong),
    }
}

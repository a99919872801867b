//! Before the work: writes at the limits of keys, names, TTLs and timestamps, and reads them back.

use std::time::SystemTime;

use anyhow::Result;

use super::coordinator::Coordinator;
use crate::check::{
    Answer, Comparer, Excuse, Excuses, Mismatch, Symptom, Tolerance, judge, judge_write, pages,
};
use crate::cluster::{Cluster, Effort, Request, Session, Stamp};
use crate::cql::{Table, Trait};
use crate::features::Feature;
use crate::generate::{LimitCase, limit_cases, limits_table};
use crate::history::{Event, Failure, Script};
use crate::model::Model;
use crate::run::config::Oracle;
use crate::run::state::Shared;
use crate::schema::ddl;

/// Covers the clocks of a cluster's nodes running apart.
const SLACK_SECONDS: i64 = 10;

/// What was wrong, with the writes up to that point and whether the query had been sent.
struct Wrong {
    mismatch: Mismatch,
    writes: usize,
    was_read: bool,
}

impl Coordinator<'_> {
    pub(super) async fn try_limits(&mut self) -> Result<()> {
        let (shared, settings) = (self.shared.clone(), self.workload.settings.clone());
        // Shards would share the table, and a weak read would say nothing.
        if !settings.features.has(Feature::Limits) || settings.shard.index > 0 || !shared.reads_see_writes {
            return Ok(());
        }
        let (table, clusters) = (limits_table(), self.clusters);
        // A table that an earlier run has left holds the same rows.
        for cluster in clusters {
            cluster.create_tables(&shared.keyspace, std::slice::from_ref(&table), true).await?;
        }
        let dialects: Vec<_> = clusters.iter().map(|cluster| &cluster.dialect).collect();
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let features = settings.features.set(
            Feature::Timestamps,
            settings.features.has(Feature::Timestamps) && settings.client_timestamps,
        );
        for case in limit_cases(&dialects, features, now) {
            let own = &mut self.supervisor.own;
            match try_case(&shared, clusters, &table, &case, &mut own.excuses).await {
                Ok(None) => own.cover(Trait::AtLimit.into(), false),
                Err(excuse) => own.excuses.note(excuse, || table.name.clone()),
                Ok(Some(Wrong { mismatch, writes, was_read })) if self.supervisor.has_room() => {
                    let events = case.writes.into_iter().take(writes).map(Event::Write).collect();
                    let script = Script::new(table.clone(), events, was_read.then_some(case.query));
                    let finding = self.supervisor.reporter().of_script(&self.workload, script, mismatch);
                    self.supervisor.keep(&finding, None);
                }
                Ok(Some(_)) => {}
            }
        }
        for cluster in clusters {
            cluster.session.define(&ddl::drop_table(&shared.keyspace, &table).concat()).await?;
        }
        Ok(())
    }
}

async fn try_case(
    shared: &Shared,
    clusters: &[Cluster],
    table: &Table,
    case: &LimitCase,
    excuses: &mut Excuses,
) -> Result<Option<Wrong>, Excuse> {
    let began = shared.clock.elapsed();
    for (at, write) in case.writes.iter().enumerate() {
        let request = Request::write(&shared.keyspace, table, write, Stamp::From(0));
        let mut answers = Vec::new();
        for Cluster { session, .. } in clusters {
            let answer = match session.write(&request, session.endpoint.request_timeout).await {
                Ok(_) => Ok(true),
                Err(Failure::Refused(refusal)) => Err(Symptom::Error(refusal)),
                Err(_) => return Err(Excuse::IndeterminateWrite),
            };
            answers.push(unless_disturbed(session, answer).await?);
        }
        if let Some(mismatch) = judge_write(&answers, Some(true)) {
            return Ok(Some(Wrong { mismatch, writes: at + 1, was_read: false }));
        }
    }
    let request = Request::read(&shared.keyspace, table, &case.query);
    let mut readings = Vec::new();
    for cluster in clusters {
        readings.push(cluster.session.read(&request, Effort::Full(&|_| true)).await);
    }
    let age = (shared.clock.elapsed() - began).as_secs() as i64 + SLACK_SECONDS;
    let comparer = Comparer {
        table,
        query: &case.query,
        leased: &[],
        tolerance: Tolerance { age, ..Tolerance::ANY_TIME },
    };
    let mut answers = Vec::new();
    for (cluster, reading) in clusters.iter().zip(readings) {
        answers.push(unless_disturbed(&cluster.session, pages::answer(&comparer, reading, excuses)?).await?);
    }
    let expected = (shared.config.oracle != Oracle::Cluster)
        .then(|| Model::after(table, &case.writes).answer(&case.query));
    let mismatch = judge(&comparer, answers, expected);
    Ok(mismatch.map(|mismatch| Wrong { mismatch, writes: case.writes.len(), was_read: true }))
}

async fn unless_disturbed<T>(session: &Session, answer: Answer<T>) -> Result<Answer<T>, Excuse> {
    if matches!(answer, Err(Symptom::Error(_)))
        && let Some(excuse) = crate::check::write::excuse(session.conditions().await)
    {
        return Err(excuse);
    }
    Ok(answer)
}

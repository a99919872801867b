//! Read mode: holds the flags against what wrote the keyspace, so that a healthy cluster is never blamed.

use anyhow::{Result, bail};

use super::intent::Intent;
use super::record::{Course, Record};
use crate::check::pages;
use crate::check::{Excuses, Symptom, unexplained};
use crate::cluster::{Cluster, Request};
use crate::cql::{Key, Query, Value};
use crate::execute::{Effort, Executor};
use crate::generate::{Place, Profile, Shard, Workload};
use crate::history::End;
use crate::pool::Pool;
use crate::run::config::{Config, NeedsFlag, Oracle};

const SAMPLED_KEYS: usize = 100;

/// The generator that wrote a keyspace. One with no record is from generator 1.
pub async fn generator_of(cluster: &Cluster, keyspace: &str, asked: Option<u32>) -> Result<&'static Profile> {
    let version = Record::load(cluster, keyspace).await?.map_or(1, |record| record.generator);
    match Profile::of(version) {
        Some(profile) if asked.is_none_or(|asked| asked == version) => Ok(profile),
        Some(_) => bail!(NeedsFlag(format!(
            "`{keyspace}` was written by generator {version}; leave out --generator"
        ))),
        None => {
            bail!(NeedsFlag(format!("`{keyspace}` was written by generator {version}; use a newer castor")))
        }
    }
}

/// Refuses a run that would expect other data than the record's run wrote.
pub fn check_record(record: &Record, own: &Record, keyspace: &str) -> Result<()> {
    let difference = if record.seed != own.seed {
        format!("with --seed {}, not {}", record.seed, own.seed)
    } else if record.tables != own.tables {
        "with other tables; give the same schema and its flags".to_owned()
    } else if record.features != own.features {
        format!("with other features: {}", record.features.join(", "))
    } else if record.settings != own.settings {
        format!("with other flags ({}), where these give ({})", record.settings, own.settings)
    } else {
        return Ok(());
    };
    bail!(NeedsFlag(format!("`{keyspace}` was written {difference}")))
}

/// How the recorded run went, if it ended.
pub async fn course(
    cluster: &Cluster,
    keyspace: &str,
    record: &Record,
    intent: &Intent,
    config: &Config,
) -> Result<Option<Course>> {
    let own = intent.settings.shard;
    let mut joined: Option<Course> = None;
    for index in (0..record.shards).filter(|&index| own.count != record.shards || index == own.index) {
        let Some(course) = Course::load(cluster, keyspace, Shard { index, count: record.shards }).await?
        else {
            if config.oracle != Oracle::Cluster {
                let advice = "compare two clusters with --oracle cluster";
                bail!(NeedsFlag(format!(
                    "the run that wrote `{keyspace}` did not end, so the model cannot know its last writes; {advice}"
                )));
            }
            log::warn!(
                "the run that wrote `{keyspace}` did not end, so its last writes may differ between the clusters"
            );
            return Ok(None);
        };
        let (warmup, operations) = (course.warmup_operations, course.operations);
        if config
            .operations
            .is_some_and(|asked| (config.warmup_operations.unwrap_or(0), asked) != (warmup, operations))
        {
            bail!(NeedsFlag(format!(
                "`{keyspace}` was written with --ops {operations} and --warmup-ops {warmup}"
            )));
        }
        joined = Some(match joined {
            Some(earlier) => earlier.join(course),
            None => course,
        });
    }
    Ok(joined)
}

/// A keyspace with no record can only be sampled: its columns must be the schema's, and most of its keys the seed's.
///
/// With a `pool`, which holds the earlier run's end, the keys must also be among those that it wrote.
pub async fn check_unmarked(executor: Executor<'_>, workload: &Workload, pool: Option<&Pool>) -> Result<()> {
    let keyspace = executor.keyspace;
    for (number, work) in workload.tables.iter().enumerate() {
        let table = &work.table;
        let wrong = |what: &str| {
            NeedsFlag(format!(
                "`{keyspace}.{}` {what}; give the earlier run's --seed, schema and flags",
                table.name
            ))
        };
        let columns = Query { limit: Some(1), ..Query::new(work.base().ids(), Vec::new()) };
        let mut keys = Vec::new();
        for query in [columns, Query { limit: Some(SAMPLED_KEYS), ..Query::all_keys(table) }] {
            let reading = executor
                .read(&executor.clusters[0], &Request::read(keyspace, table, &query), Effort::Full)
                .await;
            if matches!(&reading.end, End::Missed(misses) if unexplained(misses).is_some_and(|refusal| refusal.is_invalid()))
            {
                bail!(wrong("has other columns"));
            }
            keys.clear();
            for page in reading.pages {
                match pages::page_rows(table, &query, page, &mut Excuses::default()) {
                    Ok(rows) => keys.extend(
                        rows.iter().map(|row| row.cells().flatten().map(Value::new).collect::<Key>()),
                    ),
                    Err(Symptom::WrongMetadata(_)) => bail!(wrong("has columns of other types")),
                    // The run itself will meet it and report it.
                    Err(_) => {}
                }
            }
        }
        let is_ours = |key: &&Key| {
            let Some((slot, first)) = work.locate(key) else { return false };
            match pool {
                Some(pool) if workload.settings.shard.owns(slot) => work
                    .latest_generation(slot, first, pool.get(Place { table: number, slot }).progress)
                    .is_some(),
                _ => true,
            }
        };
        if 2 * keys.iter().filter(is_ours).count() < keys.len() {
            bail!(wrong("holds partitions that this seed does not write"));
        }
    }
    Ok(())
}

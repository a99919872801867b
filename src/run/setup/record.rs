//! What the keyspace records of the run that wrote it, so that a later run can read it exactly.

use std::collections::BTreeSet;

use anyhow::{Context as _, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cluster::{Cluster, RECORD};
use crate::cql::quoted;
use crate::generate::{Place, Shard};
use crate::history::UnknownStep;
use crate::run::state::LateWrites;
use crate::schema::ddl;

/// Keeps each row far below a server's limit for one write.
const SLOTS_IN_A_ROW: usize = 2000;

/// Written before the first operation.
#[derive(Serialize, Deserialize)]
pub struct Record {
    /// Tells this run from another of the same seed.
    #[serde(default)]
    pub id: Option<String>,
    pub generator: u32,
    pub seed: u64,
    /// The flags that histories depend on, in words.
    pub settings: String,
    pub features: Vec<String>,
    /// What was wanted and left out.
    pub lacks: Vec<String>,
    /// The known issues that writes were steered round.
    pub issues: Vec<String>,
    /// A digest of the tables' definitions.
    pub tables: String,
    /// False if the tables held earlier data.
    pub began_empty: bool,
    pub shards: u64,
}

/// How one shard's run went, written after its last operation.
#[derive(Default, Serialize, Deserialize)]
pub struct Course {
    pub warmup_operations: u64,
    pub operations: u64,
    /// For each `TRUNCATE`, the first generation after it.
    pub floors: Vec<u32>,
    /// Each table's name at the end.
    pub tables: Vec<String>,
    pub had_timeouts: bool,
    pub longest_delivery: i64,
    /// When its last short TTL has run out, in microseconds since 1970.
    #[serde(default)]
    pub expires_by: i64,
    /// Kept in rows of their own.
    #[serde(skip)]
    pub retired: Vec<RetiredSlot>,
    #[serde(skip)]
    pub late: LateWrites,
}

/// A slot's table and number, and the first generation to have some of its keys.
type LateKeys = (usize, u64, u32);

/// A slot that has left the course that the seed gives it.
#[derive(Serialize, Deserialize)]
pub struct RetiredSlot {
    pub table: usize,
    pub slot: u64,
    pub generations: Vec<u32>,
    /// Its generation, steps and epoch at the end.
    pub progress: (u32, u16, u16),
    /// For those of the generations that can still be read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unknown_steps: Vec<(u32, UnknownStep)>,
}

pub(super) async fn has_table(cluster: &Cluster, keyspace: &str) -> Result<bool> {
    Ok(cluster.tables_in(keyspace).await?.iter().any(|table| table == RECORD))
}

pub(super) async fn create_table(cluster: &Cluster, keyspace: &str) -> Result<()> {
    let table = ddl::qualified(keyspace, RECORD);
    let create = format!("CREATE TABLE IF NOT EXISTS {table} (name text PRIMARY KEY, value text)");
    cluster.session.define(&create).await.map(drop)
}

pub(super) async fn put(
    clusters: &[Cluster],
    keyspace: &str,
    name: &str,
    value: &impl Serialize,
) -> Result<()> {
    let (table, value) =
        (ddl::qualified(keyspace, RECORD), quoted(&serde_json::to_string(value)?).to_string());
    for cluster in clusters {
        let written = cluster
            .session
            .strings_at_quorum(&format!(
                "INSERT INTO {table} (name, value) VALUES ({}, {value})",
                quoted(name)
            ))
            .await;
        written.with_context(|| format!("cannot write to {table} on the {} cluster", cluster.side()))?;
    }
    Ok(())
}

async fn get<T: DeserializeOwned>(cluster: &Cluster, keyspace: &str, name: &str) -> Result<Option<T>> {
    let table = ddl::qualified(keyspace, RECORD);
    let values = cluster
        .session
        .strings_at_quorum(&format!("SELECT value FROM {table} WHERE name = {}", quoted(name)))
        .await?;
    let parsed = values.first().map(|value| serde_json::from_str(value)).transpose();
    parsed.with_context(|| format!("the row `{name}` of {table} is damaged, or from a newer castor"))
}

impl Record {
    pub async fn save(&self, clusters: &[Cluster], keyspace: &str) -> Result<()> {
        for cluster in clusters {
            create_table(cluster, keyspace).await?;
        }
        put(clusters, keyspace, "run", self).await
    }

    /// `None` for a keyspace that has no record.
    pub async fn load(cluster: &Cluster, keyspace: &str) -> Result<Option<Record>> {
        if !has_table(cluster, keyspace).await? {
            return Ok(None);
        }
        let record = get(cluster, keyspace, "run").await?;
        record
            .with_context(|| {
                format!("{keyspace}.{RECORD} has lost the record of its run, or that run never began")
            })
            .map(Some)
    }
}

impl Course {
    /// The row that counts the others goes last, so a course is there whole or not at all.
    pub async fn save(&self, clusters: &[Cluster], keyspace: &str, shard: Shard) -> Result<()> {
        let rows = self.retired.chunks(SLOTS_IN_A_ROW);
        for (number, slots) in rows.clone().enumerate() {
            put(clusters, keyspace, &format!("retired {shard} {number}"), &slots).await?;
        }
        if let LateWrites::Only(late) = &self.late {
            let late: Vec<LateKeys> =
                late.iter().map(|(place, first)| (place.table, place.slot, *first)).collect();
            for (number, keys) in late.chunks(SLOTS_IN_A_ROW).enumerate() {
                put(clusters, keyspace, &format!("late {shard} {number}"), &keys).await?;
            }
            put(clusters, keyspace, &format!("late {shard}"), &late.len().div_ceil(SLOTS_IN_A_ROW)).await?;
        }
        put(clusters, keyspace, &format!("end {shard}"), &(self, rows.len())).await
    }

    /// `None` if the shard did not end.
    pub async fn load(cluster: &Cluster, keyspace: &str, shard: Shard) -> Result<Option<Course>> {
        let Some((mut course, rows)) =
            get::<(Course, usize)>(cluster, keyspace, &format!("end {shard}")).await?
        else {
            return Ok(None);
        };
        for number in 0..rows {
            let slots: Option<Vec<_>> = get(cluster, keyspace, &format!("retired {shard} {number}")).await?;
            course.retired.extend(
                slots.with_context(|| format!("{keyspace}.{RECORD} has lost a row of retired partitions"))?,
            );
        }
        course.late = match get::<usize>(cluster, keyspace, &format!("late {shard}")).await? {
            Some(rows) => load_late(cluster, keyspace, shard, rows).await?,
            None if course.had_timeouts => LateWrites::Anywhere,
            None => LateWrites::default(),
        };
        Ok(Some(course))
    }

    /// Adds the course of another shard of the same run.
    pub fn join(mut self, other: Course) -> Course {
        self.had_timeouts |= other.had_timeouts;
        self.longest_delivery = self.longest_delivery.max(other.longest_delivery);
        self.expires_by = self.expires_by.max(other.expires_by);
        self.retired.extend(other.retired);
        self.late = match (self.late, other.late) {
            (LateWrites::Only(own), LateWrites::Only(others)) => LateWrites::Only(&own | &others),
            _ => LateWrites::Anywhere,
        };
        self
    }
}

async fn load_late(cluster: &Cluster, keyspace: &str, shard: Shard, rows: usize) -> Result<LateWrites> {
    let mut late = BTreeSet::new();
    for number in 0..rows {
        let keys: Option<Vec<LateKeys>> = get(cluster, keyspace, &format!("late {shard} {number}")).await?;
        let keys = keys.with_context(|| format!("{keyspace}.{RECORD} has lost a row of late writes"))?;
        late.extend(keys.into_iter().map(|(table, slot, first)| (Place { table, slot }, first)));
    }
    Ok(LateWrites::Only(late))
}

//! How the shards of one run come to share a keyspace, with no channel but the keyspace itself.
//!
//! Shard 0 creates the schema. Each shard leaves a mark when it begins and when it ends, so that no
//! shard writes to an earlier run's tables, and none drops the tables under another that is at work.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use sha2::{Digest, Sha256};

use crate::cluster::Cluster;
use crate::generate::{Settings, Shard};
use crate::run::config::{Config, Mode, NeedsFlag};
use crate::schema::{Schema, ddl};

const POLL: Duration = Duration::from_millis(250);

pub struct Sharing<'a> {
    shard: Shard,
    /// The same in every shard of one run.
    pub run: String,
    keyspace: String,
    clusters: &'a [Cluster],
}

#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "lowercase")]
enum Stage {
    Begun,
    Ended,
}

impl<'a> Sharing<'a> {
    /// `None` for a run that is not split.
    pub fn new(
        config: &Config,
        schema: &Schema,
        settings: &Settings,
        clusters: &'a [Cluster],
    ) -> Option<Self> {
        let Settings { shard, seed, features, profile, .. } = *settings;
        if shard == Shard::WHOLE {
            return None;
        }
        let course = (shard.count, config.operations, config.warmup_operations, config.mode == Mode::Read);
        let tables = ddl::create_all(&schema.keyspace, &schema.tables);
        let digest = Sha256::digest(format!(
            "{} {seed} {features:?} {} {course:?} {tables:?}",
            profile.version,
            settings.describe()
        ));
        Some(Sharing { shard, run: hex::encode(&digest[..6]), keyspace: schema.keyspace.clone(), clusters })
    }

    fn mark(&self, index: u64, stage: Stage) -> String {
        format!("shard_{}_{index}_{stage}", self.run)
    }

    /// Returns at once for shard 0, and for another when the tables are there and hold nothing of its own.
    pub async fn await_turn(&self, config: &Config) -> Result<()> {
        let start = Instant::now();
        if !self.is_ready().await? && self.shard.index != 0 {
            log::info!("waiting for shard 0 to create `{}`", self.keyspace);
        }
        while self.shard.index != 0 && !self.is_ready().await? {
            ensure!(
                start.elapsed() < config.stall_limit,
                "shard 0 has not created `{}` for this seed and these flags",
                self.keyspace
            );
            tokio::time::sleep(POLL).await;
        }
        Ok(())
    }

    pub async fn begin(&self) -> Result<()> {
        self.leave(Stage::Begun).await
    }

    pub async fn end(&self) -> Result<()> {
        self.leave(Stage::Ended).await
    }

    async fn leave(&self, stage: Stage) -> Result<()> {
        for cluster in self.clusters {
            cluster.leave_mark(&self.keyspace, &self.mark(self.shard.index, stage)).await?;
        }
        Ok(())
    }

    /// Whether the keyspace waits for this shard. It is an error if the shard has been here, and others may still be.
    async fn is_ready(&self) -> Result<bool> {
        let mut is_ready = true;
        for cluster in self.clusters {
            let marks = cluster.marks(&self.keyspace).await?;
            let has = |index, stage| marks.contains(&self.mark(index, stage));
            let was_here = has(self.shard.index, Stage::Begun);
            if was_here && !(0..self.shard.count).all(|index| has(index, Stage::Ended)) {
                bail!(NeedsFlag(format!(
                    "shard {} has begun in `{}` before, and that run has not ended; drop the keyspace or give another --keyspace",
                    self.shard, self.keyspace
                )));
            }
            is_ready &= has(0, Stage::Begun) && !was_here;
        }
        Ok(is_ready)
    }
}

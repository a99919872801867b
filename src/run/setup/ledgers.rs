//! Keeps a run from dropping, unasked, the data that a ledger is for.

use anyhow::{Context, Result, bail};

use super::record;
use crate::cluster::{Cluster, RECORD};
use crate::run::config::{Config, NeedsFlag};
use crate::schema::ddl;

/// Starts the name of a row of the record. The ledger's path follows.
const PREFIX: &str = "ledger ";

fn row_name(config: &Config) -> Option<String> {
    config.ledger.as_ref().map(|path| format!("{PREFIX}{}", path.display()))
}

pub async fn mark_ledger(clusters: &[Cluster], keyspace: &str, config: &Config) -> Result<()> {
    match row_name(config) {
        Some(name) => record::put(clusters, keyspace, &name, &()).await,
        None => Ok(()),
    }
}

/// A run that writes the same ledger anew may drop the old one's data.
pub async fn check_unclaimed(cluster: &Cluster, keyspace: &str, config: &Config) -> Result<()> {
    if config.drop_schema.is_some() || !record::has_table(cluster, keyspace).await? {
        return Ok(());
    }
    let query = format!("SELECT name FROM {}", ddl::qualified(keyspace, RECORD));
    let names = cluster.session.strings_at_quorum(&query).await.with_context(|| {
        format!("cannot tell whether a ledger depends on `{keyspace}`; give --drop-schema to drop it anyway")
    })?;
    let is_rewritten = row_name(config).is_some_and(|own| names.contains(&own));
    match names.iter().find_map(|name| name.strip_prefix(PREFIX)) {
        Some(path) if !is_rewritten => bail!(NeedsFlag(format!(
            "`{keyspace}` on the {} cluster holds the data of the ledger {path}; give --drop-schema to drop it, or another --keyspace",
            cluster.side()
        ))),
        _ => Ok(()),
    }
}

//! Makes the keyspace ready on every cluster, and never drops one that is not castor's without being told to.

use anyhow::{Result, bail, ensure};
use futures_util::future::try_join_all;

use crate::cluster::{Cluster, Ddl, Ownership};
use crate::cql::Table;
use crate::history::Side;
use crate::report::counted;
use crate::run::config::{Config, NeedsFlag};
use crate::schema::{Change, Replication, Schema, ddl};

/// The replication and the `tablets` option of the keyspace on one cluster.
///
/// Tablets need `NetworkTopologyStrategy`. So a `SimpleStrategy` that was asked for by name means vnodes.
pub fn placement(
    schema: &Schema,
    cluster: &Cluster,
    asked: [Option<&Replication>; 2],
    tablets: Option<bool>,
) -> Result<(Replication, Option<bool>)> {
    let (replication, asked) = match cluster.side() {
        Side::Test => (&schema.replication, asked[0]),
        Side::Oracle => (&schema.oracle_replication, asked[1]),
    };
    let is_simple = asked.is_some_and(|asked| !asked.is_per_datacenter());
    if tablets == Some(true) && cluster.side() == Side::Test {
        ensure!(
            cluster.dialect.has_tablets,
            NeedsFlag(format!("--tablets: {} has no tablets", cluster.dialect))
        );
        ensure!(!is_simple, NeedsFlag("--tablets needs --replication-strategy network".to_owned()));
    }
    check_replicas(cluster, replication)?;
    Ok(cluster.dialect.keyspace(replication, if is_simple { Some(false) } else { tablets }))
}

/// Missing replicas are borne only while the consistency levels can be met, since nodes may be about to join.
fn check_replicas(cluster: &Cluster, replication: &Replication) -> Result<()> {
    let replicas = replication.factors().map(|factor| factor.1).max().unwrap_or(0);
    let (nodes, levels) = (cluster.dialect.nodes, cluster.session.endpoint.levels);
    if replicas <= nodes {
        return Ok(());
    }
    let problem = format!(
        "the replication asks for {replicas} replicas, and the {} cluster has {}",
        cluster.side(),
        counted(nodes, "node")
    );
    let needed = levels.read.replicas_of(replicas).max(levels.write.replicas_of(replicas));
    ensure!(needed <= nodes, NeedsFlag(format!("{problem}, where a request needs {needed}")));
    log::warn!("{problem}");
    Ok(())
}

/// Whose the keyspace is on each cluster. Every cluster is asked before any is changed.
pub async fn owners(config: &Config, schema: &Schema, clusters: &[Cluster]) -> Result<Vec<Ownership>> {
    let (keyspace, mut owners) = (&schema.keyspace, Vec::new());
    for cluster in clusters {
        let owner = cluster.ownership(keyspace).await?;
        let problem =
            format!("the {} cluster has a keyspace `{keyspace}` that castor did not make", cluster.side());
        if owner == Ownership::Foreign && schema.origin.is_cql {
            // The file need not name the keyspace that it describes, and this may be the one.
            bail!(NeedsFlag(format!(
                "{problem}, and a CQL schema never runs in one; give another --keyspace"
            )));
        }
        if owner == Ownership::Foreign && config.drop_schema.is_none() {
            bail!(NeedsFlag(format!(
                "{problem}; give --drop-schema to drop it, or --keyspace to use another"
            )));
        }
        owners.push(owner);
    }
    Ok(owners)
}

/// Drops and creates the keyspace, unless it is to be kept. Returns whether it was kept.
pub async fn open(
    cluster: &Cluster,
    schema: &Schema,
    placement: &(Replication, Option<bool>),
    owner: Ownership,
    may_drop: bool,
) -> Result<bool> {
    let keyspace = &schema.keyspace;
    if owner != Ownership::Absent && !may_drop {
        return Ok(true);
    }
    if owner != Ownership::Absent {
        let dropped = cluster.session.define(&ddl::drop_keyspace(keyspace)).await?;
        ensure!(
            dropped == Ddl::Done,
            "an attempt to drop `{keyspace}` got no answer and could still land; run again"
        );
    }
    cluster.create_keyspace(keyspace, &placement.0, placement.1, &schema.tables).await.map(|()| false)
}

/// Returns whether the tables start out empty.
pub async fn create_tables(clusters: &[Cluster], schema: &Schema, are_kept: &[bool]) -> Result<bool> {
    let keyspace = &schema.keyspace;
    let create = async |(cluster, &is_kept): (&Cluster, &bool)| {
        if !is_kept {
            cluster.claim_tables(keyspace, &schema.tables).await?;
            return cluster.create_tables(keyspace, &schema.tables, false).await.map(|()| true);
        }
        let is_new = |name: &String| name.starts_with(Change::NEW_NAME);
        let has_new_names = |table: &Table| {
            table.columns.iter().any(|column| is_new(&column.name))
                || table.udts().iter().flat_map(|udt| &udt.fields).any(|field| is_new(&field.name))
        };
        if !schema.tables.iter().any(has_new_names) && cluster.last_rename(keyspace).await?.is_some() {
            bail!(NeedsFlag(format!(
                "an earlier run has renamed columns or fields in `{keyspace}`; drop it"
            )));
        }
        cluster.create_tables(keyspace, &schema.tables, true).await?;
        for table in &schema.tables {
            if cluster.has_rows(keyspace, &table.name).await? {
                return Ok(false);
            }
        }
        Ok(true)
    };
    Ok(!try_join_all(clusters.iter().zip(are_kept).map(create)).await?.contains(&false))
}

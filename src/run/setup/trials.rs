//! Finds out what a cluster cannot do, by trying it in the run's keyspace.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::cluster::Cluster;
use crate::cql::code;
use crate::dialect::abilities::{self, Lack};
use crate::features::{Feature, Features};
use crate::history::{Failure, Side};
use crate::schema::ddl;

const NEWS_OF_A_TABLE: Duration = Duration::from_secs(10);

/// What is known with no trial.
pub fn plain_lacks(cluster: &Cluster) -> Vec<Lack> {
    let mut lacks = cluster.dialect.lacks();
    if !cluster.has_murmur3 {
        lacks.push((Feature::TokenRanges, "it does not use Murmur3Partitioner".to_owned()));
    }
    lacks
}

/// Generator 1 goes by the release and the settings, so that a seed gives what it always gave.
pub async fn untried_lacks(cluster: &Cluster) -> Vec<Lack> {
    let mut lacks = plain_lacks(cluster);
    let reason = format!("generator 1 does not use it on {}", cluster.dialect);
    lacks.extend(cluster.dialect.first_generator_lacks().iter().map(|&feature| (feature, reason.clone())));
    for &(feature, setting) in cluster.dialect.abilities().switches {
        if cluster.setting(setting).await.as_deref() == Some("false") {
            lacks.push((feature, format!("{setting} is false")));
        }
    }
    lacks
}

/// A replica that castor cannot reach, and so cannot wait for, fails requests until it has heard of the table.
async fn ask_of_new_table(cluster: &Cluster, statement: &str) -> Result<(), Failure> {
    let end = Instant::now() + NEWS_OF_A_TABLE;
    loop {
        match cluster.session.insist(statement).await.0 {
            Err(Failure::Refused(refusal))
                if [code::READ_FAILURE, code::WRITE_FAILURE].contains(&refusal.code)
                    && !cluster.session.is_one_node()
                    && Instant::now() < end => {}
            outcome => return outcome.map(drop),
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

/// A refusal that does not say that a feature is missing is an error.
pub async fn tried_lacks(cluster: &Cluster, keyspace: &str, wanted: Features) -> Result<Vec<Lack>> {
    let (session, mut lacks) = (&cluster.session, plain_lacks(cluster));
    let is_ours = |feature| !cluster.dialect.foreign_features().contains(&feature);
    // The trial of synchronous updates alters the index that another trial has made.
    let wanted = wanted.set(
        Feature::Indexes,
        wanted.has(Feature::Indexes)
            || wanted.has(Feature::SynchronousUpdates) && is_ours(Feature::SynchronousUpdates),
    );
    let (create, mut trials) = cluster.dialect.trials(keyspace);
    trials.retain(|trial| {
        wanted.has(trial.feature)
            && is_ours(trial.feature)
            && lacks.iter().all(|lack| lack.0 != trial.feature)
    });
    if trials.is_empty() {
        return Ok(lacks);
    }
    session.define(&create).await?;
    for trial in &trials {
        let outcome = if trial.is_ddl {
            session.define(&trial.statement).await.map(drop)
        } else {
            ask_of_new_table(cluster, &trial.statement)
                .await
                .with_context(|| format!("the {} cluster did not take `{}`", cluster.side(), trial.statement))
        };
        match outcome.map_err(|error| (error.downcast_ref().cloned(), error)) {
            Ok(()) => {}
            Err((Some(Failure::Refused(refusal)), _)) if trial.shows_lack(&refusal) => {
                lacks.push((trial.feature, crate::report::clipped(&refusal.message, 200)));
                continue;
            }
            Err((_, error)) => return Err(error),
        }
        if let Some(statement) = abilities::undo(keyspace, trial.feature) {
            session.define(&statement).await?;
        }
    }
    session.define(&format!("DROP TABLE IF EXISTS {}", ddl::qualified(keyspace, abilities::PREFIX))).await?;
    // An oracle is sent the nearest thing to ScyllaDB's own clauses, but one that is ScyllaDB gets the same DDL.
    lacks.retain(|lack| {
        cluster.side() == Side::Test || ![Feature::BypassCache, Feature::UsingTimeout].contains(&lack.0)
    });
    Ok(lacks)
}

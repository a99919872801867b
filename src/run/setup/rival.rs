//! Two runs that start together both find the keyspace free. The set-up of one then fails, and this says why.

use std::time::{Duration, Instant};

use anyhow::Error;

use super::heartbeat;
use crate::cluster::Cluster;
use crate::cql::code;
use crate::history::Failure;
use crate::run::config::NeedsFlag;

/// How long the other run may take to show its heartbeat.
const PATIENCE: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(200);

/// The error of a failed set-up, or the news of another run in the keyspace. This run's heartbeats must have ended.
pub async fn explain(error: Error, clusters: &[Cluster], keyspace: &str) -> Error {
    let refused_as = match error.downcast_ref() {
        Some(Failure::Refused(refusal)) => Some(refusal.code),
        _ => None,
    };
    let mut suspects = Vec::new();
    for cluster in clusters.iter().filter(|cluster| !cluster.session.endpoint.is_local()) {
        let may_have_rival = match refused_as {
            Some(refused_as) => ![code::SYNTAX_ERROR, code::UNAUTHORIZED].contains(&refused_as),
            // Both saw no heartbeat, and the other has dropped what this one had made.
            None if error.is::<heartbeat::Dropped>()
                || cluster.session.endpoint.fence.closed_for().is_some() =>
            {
                true
            }
            // A keyspace that another run has only just created has no marker yet, and is taken for a user's.
            None => {
                error.is::<NeedsFlag>() && cluster.tables_in(keyspace).await.is_ok_and(|all| all.is_empty())
            }
        };
        suspects.extend(may_have_rival.then_some(cluster));
    }
    let began = Instant::now();
    while !suspects.is_empty() && began.elapsed() < PATIENCE {
        for cluster in &suspects {
            if let Err(news) = heartbeat::check_silent(cluster, keyspace).await
                && news.is::<NeedsFlag>()
            {
                return news;
            }
        }
        tokio::time::sleep(POLL).await;
    }
    if refused_as == Some(code::ALREADY_EXISTS) && !suspects.is_empty() {
        let advice = "wait for it, or give another --keyspace";
        return NeedsFlag(format!("another run is at work in `{keyspace}`; {advice} ({error:#})")).into();
    }
    error
}

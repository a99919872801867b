//! What is settled when the work begins, and never changes.

use anyhow::Result;

use crate::cluster::{Cluster, Endpoint, Meter, RECORD, Session};
use crate::dialect::Dialect;
use crate::execute::Clock;
use crate::history::{FaultTimeline, Topology};
use crate::report::clipped;
use crate::run::config::Config;
use crate::schema::{Replication, ddl};

/// What a thread needs to open a session of its own with one cluster.
pub struct ClusterView {
    pub endpoint: Endpoint,
    pub dialect: Dialect,
    pub has_murmur3: bool,
    pub datacenters: Vec<String>,
    pub replication: Replication,
    /// Set for a local cluster that has several nodes, or faults.
    pub topology: Option<Topology>,
    /// One for each worker thread.
    pub meters: Vec<Meter>,
}

impl ClusterView {
    pub async fn connect(&self, keyspace: &str) -> Result<Cluster> {
        let session = Session::connect(&self.endpoint).await?;
        session.set_replication(&self.replication);
        session.set_control_table(&ddl::qualified(keyspace, RECORD));
        session.bear_outages();
        let (dialect, datacenters) = (self.dialect.clone(), self.datacenters.clone());
        Ok(Cluster { session, dialect, has_murmur3: self.has_murmur3, datacenters })
    }
}

pub struct Context {
    pub config: Config,
    pub keyspace: String,
    /// The one under test comes first.
    pub clusters: Vec<ClusterView>,
    /// Whether the consistency levels promise that a read sees the last write.
    pub reads_see_writes: bool,
    /// Whether castor knows everything that the keyspace holds.
    pub knows_history: bool,
    /// Whether every node is on this machine, and so has its clock.
    pub is_all_local: bool,
    pub clock: Clock,
}

impl Context {
    /// That of the cluster under test.
    pub fn timeline(&self) -> &FaultTimeline {
        &self.clusters[0].endpoint.timeline
    }

    pub fn has_replicas(&self) -> bool {
        self.clusters.iter().any(|cluster| cluster.dialect.nodes > 1)
    }

    /// Why the last request to fail did so, on each cluster where one has.
    pub fn last_error(&self) -> Option<String> {
        let mut each = Vec::new();
        for ClusterView { endpoint, .. } in &self.clusters {
            if let Some(failure) = endpoint.timeline.last_failure() {
                each.push(format!(
                    "the {} cluster's last error: {}",
                    endpoint.side,
                    clipped(&failure.to_string(), 400)
                ));
            }
        }
        (!each.is_empty()).then(|| each.join("; "))
    }
}

//! Makes the replicas of some partitions agree, by a read that asks them all.

use super::executor::Executor;
use crate::cluster::{Cluster, Request};
use crate::cql::{Query, Table};

impl Executor<'_> {
    /// False if there is one node, or if some node is away.
    pub fn can_repair(&self) -> bool {
        let Cluster { session, .. } = &self.clusters[0];
        !session.is_one_node() && !session.is_degraded() && session.endpoint.timeline.acting_fault().is_none()
    }

    /// Says whether every cluster has answered. It does so only when its read repair is done.
    pub async fn repair(&self, table: &Table, query: Query) -> bool {
        let unpaged = Query { page_size: Query::ONE_PAGE, ..query };
        let request = Request::read(self.keyspace, table, &unpaged).at_all();
        let read = async |Cluster { session, .. }: &Cluster| {
            session.read_page(&request, None, session.endpoint.request_timeout).await.is_ok()
        };
        self.on_each(read).await.into_iter().all(|has_answered| has_answered)
    }
}

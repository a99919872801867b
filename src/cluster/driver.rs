//! cdrs's session, which keeps the list of nodes over a connection of castor's.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use cdrs_tokio::cluster::connection_pool::ConnectionPoolConfig;
use cdrs_tokio::cluster::session::{
    self, NodeDistanceEvaluatorWrapper, ReconnectionPolicyWrapper, RetryPolicyWrapper,
};
use cdrs_tokio::cluster::{
    ClusterMetadata, ConnectionManager, GenericClusterConfig, KeyspaceHolder, connect_generic,
};
use cdrs_tokio::frame::{Envelope, Version};
use cdrs_tokio::future::BoxFuture;
use cdrs_tokio::load_balancing::node_distance_evaluator::AllLocalNodeDistanceEvaluator;
use cdrs_tokio::load_balancing::{LoadBalancingStrategy, QueryPlan, Request};
use cdrs_tokio::retry::{ConstantReconnectionPolicy, FallthroughRetryPolicy};
use cdrs_tokio::{Error, Result};
use tokio::sync::mpsc::Sender;

use super::connection::Frame;
use super::dialer::{Control, Dialer};
use super::routing::Peer;
use super::transport::envelope;

pub struct Driver(session::Session<Control, Dialer, AnyNode>);

impl Driver {
    /// Never returns if no contact point takes a connection, so the caller dials one first.
    pub async fn connect(dialer: &Dialer, contacts: Vec<SocketAddr>) -> std::result::Result<Self, String> {
        let pause = Duration::from_millis(rand::random_range(500..1000));
        let session = connect_generic(
            dialer,
            contacts,
            AnyNode,
            RetryPolicyWrapper(Box::new(FallthroughRetryPolicy)),
            ReconnectionPolicyWrapper(Arc::new(ConstantReconnectionPolicy::new(pause))),
            NodeDistanceEvaluatorWrapper(Box::new(AllLocalNodeDistanceEvaluator)),
            None,
        );
        session.await.map(Driver).map_err(|error| error.to_string())
    }

    pub fn peers(&self) -> Vec<Peer> {
        let metadata = self.0.cluster_metadata();
        let peers = metadata.nodes().values().map(|node| Peer {
            address: node.broadcast_rpc_address(),
            host_id: node.host_id().map(|id| id.into_bytes()),
            datacenter: node.datacenter().to_owned(),
            rack: node.rack().to_owned(),
            tokens: node.tokens().iter().map(|token| token.value).collect(),
        });
        let mut peers: Vec<_> = peers.collect();
        peers.sort_by_key(|peer| peer.address);
        peers
    }
}

impl ConnectionManager<Control> for Dialer {
    fn connection(
        &self,
        events: Option<Sender<Envelope>>,
        errors: Option<Sender<Error>>,
        address: SocketAddr,
    ) -> BoxFuture<'_, Result<Control>> {
        let listener = move |news: std::result::Result<Frame, &std::io::Error>| match (
            news.map(envelope),
            &events,
            &errors,
        ) {
            (Ok(Ok(event)), Some(events), _) => _ = events.try_send(event),
            (Err(reason), _, Some(errors)) => _ = errors.try_send(Error::General(reason.to_string())),
            _ => {}
        };
        let is_given = self.0.contacts.contains(&address);
        let address = if is_given { address } else { self.0.addresses.translate(address) };
        Box::pin(self.open(address, None, Box::new(listener)))
    }
}

impl GenericClusterConfig<Control, Dialer> for Dialer {
    fn create_manager(&self, _: Arc<KeyspaceHolder>) -> BoxFuture<'_, Result<Dialer>> {
        Box::pin(async { Ok(self.clone()) })
    }

    fn event_channel_capacity(&self) -> usize {
        256
    }

    fn version(&self) -> Version {
        Version::V4
    }

    fn connection_pool_config(&self) -> ConnectionPoolConfig {
        ConnectionPoolConfig::default()
    }
}

/// Offers the control connection every node. cdrs's own policies can forget them all for good.
struct AnyNode;

impl LoadBalancingStrategy<Control, Dialer> for AnyNode {
    fn query_plan(
        &self,
        _: Option<Request>,
        cluster: &ClusterMetadata<Control, Dialer>,
    ) -> QueryPlan<Control, Dialer> {
        QueryPlan::new(cluster.nodes().values().cloned().collect())
    }
}

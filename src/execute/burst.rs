//! Fills the queue of a node that is overloaded, which a few loops or a serial script never would.

use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::join_all;

use crate::cluster::{Cluster, Consistency, Level, Plain};

const READS: usize = 300;
const LONGEST: Duration = Duration::from_secs(3);

/// Any of the reads may be shed. An answer on the wrong stream shows as a breach of the protocol.
pub async fn burst(cluster: &Cluster, node: SocketAddr) {
    let read = Plain {
        text: "SELECT * FROM system_schema.columns",
        keyspace: None,
        node: Some(node),
        level: Level::Of(Consistency::One),
        page_size: None,
        is_prepared: false,
        values: &[],
    };
    _ = tokio::time::timeout(LONGEST, join_all((0..READS).map(|_| cluster.session.send_plain(&read)))).await;
}

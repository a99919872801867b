//! How to reach one cluster, and what all sessions with it have in common.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::compression::Compression;
use super::consistency::Levels;
use super::tls::Tls;
use super::traffic::OpenConnections;
use crate::history::Side;

/// How long after a timeout, a lost connection or a change of nodes a cluster counts as disturbed.
const AFTERMATH: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Endpoint {
    pub side: Side,
    pub contacts: Vec<SocketAddr>,
    /// Whether castor started the node, and so knows that nothing stands in front of it.
    pub is_local: bool,
    pub login: Option<Login>,
    pub tls: Option<Tls>,
    pub compression: Compression,
    pub connections: OpenConnections,
    pub disturbance: Disturbance,
    pub policy: Policy,
    /// Only its nodes coordinate requests.
    pub datacenter: Option<String>,
    pub levels: Levels,
    pub connect_timeout: Duration,
    pub request_timeout: Duration,
}

/// Has no `Debug`, so that it cannot end up in a log.
#[derive(Clone)]
pub struct Login {
    pub username: String,
    pub password: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Policy {
    RoundRobin,
    /// The node with the fewest requests under way.
    HostPool,
    TokenAware,
}

/// When any thread last saw the cluster's state change. A node that is down and stays down is no change.
#[derive(Clone, Default)]
pub struct Disturbance(Arc<Mutex<Option<Instant>>>);

impl Disturbance {
    pub(super) fn note(&self) {
        *self.0.lock() = Some(Instant::now());
    }

    pub fn is_recent(&self) -> bool {
        self.0.lock().is_some_and(|time| time.elapsed() < AFTERMATH)
    }
}

//! How to reach one cluster, and what all sessions with it have in common.

use std::net::SocketAddr;
use std::time::Duration;

use super::addresses::AddressBook;
use super::compression::Compression;
use super::consistency::Levels;
use super::fence::Fence;
use super::tls::Tls;
use super::traffic::Connections;
use crate::dialect::Layout;
use crate::history::{FaultTimeline, Side};

#[derive(Clone)]
pub struct Endpoint {
    pub side: Side,
    pub contacts: Vec<SocketAddr>,
    pub addresses: AddressBook,
    /// Set if castor starts the nodes.
    pub layout: Option<Layout>,
    pub login: Option<Login>,
    pub tls: Option<Tls>,
    pub compression: Compression,
    pub connections: Connections,
    pub timeline: FaultTimeline,
    pub fence: Fence,
    pub policy: Policy,
    /// Only its nodes coordinate requests.
    pub datacenter: Option<String>,
    pub levels: Levels,
    pub connect_timeout: Duration,
    pub request_timeout: Duration,
}

impl Endpoint {
    /// Whether castor started the nodes, and so knows that nothing stands in front of them.
    pub fn is_local(&self) -> bool {
        self.layout.is_some()
    }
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

//! A thread's connections to one node: one for each of its shards.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::{Rc, Weak};
use std::time::Duration;

use cdrs_tokio::frame::{Envelope, Version};

use super::backoff::Backoff;
use super::connection::Connection;
use super::consistency::Consistency;
use super::dialer::{Dialer, ShardPort};
use super::protocol;
use super::request::text_query;
use super::routing::{HostId, Supported};
use super::transport::send;

const HEALTH_CHECK_EVERY: Duration = Duration::from_millis(500);
const HEALTH_CHECK_LIMIT: Duration = Duration::from_secs(2);
const LONGEST_RECONNECT_PAUSE: Duration = Duration::from_secs(1);
/// A node that answers, but not on every shard, is not pressed.
const PAUSE_FOR_MORE_SHARDS: Duration = Duration::from_secs(30);
/// The plain port picks the shard itself, so several connections may be needed for each.
const DIALS_FOR_A_SHARD: usize = 4;

pub struct Node {
    pub address: SocketAddr,
    dialer: Dialer,
    /// By shard.
    connections: RefCell<Vec<Option<Rc<Connection>>>>,
    supported: Cell<Supported>,
    is_dialling: Cell<bool>,
    /// Cleared for good when it fails once, since trying it again and again would be a storm of connections.
    uses_shard_port: Cell<bool>,
    /// Whether other nodes could take its requests.
    pub has_peers: Cell<bool>,
}

impl Node {
    pub fn new(address: SocketAddr, dialer: &Dialer, uses_shard_port: bool) -> Rc<Self> {
        let node = Rc::new(Node {
            address,
            dialer: dialer.clone(),
            connections: RefCell::new(vec![None]),
            supported: Cell::default(),
            is_dialling: Cell::new(false),
            uses_shard_port: Cell::new(uses_shard_port),
            has_peers: Cell::new(false),
        });
        tokio::task::spawn_local(Node::watch(Rc::downgrade(&node)));
        node
    }

    pub fn supported(&self) -> Supported {
        self.supported.get()
    }

    pub fn in_flight(&self) -> usize {
        self.connections.borrow().iter().flatten().map(|connection| connection.in_flight()).sum()
    }

    fn open_connection(&self, shard: usize) -> Option<Rc<Connection>> {
        self.connections.borrow().get(shard)?.clone().filter(|connection| !connection.is_broken())
    }

    fn any_connection(&self) -> Option<Rc<Connection>> {
        (0..self.supported().shards.into()).find_map(|shard| self.open_connection(shard))
    }

    /// The connection to this shard, or else to another. One task at a time tries to get a missing one back.
    pub fn connection(self: &Rc<Self>, shard: usize) -> Option<Rc<Connection>> {
        if let Some(open) = self.open_connection(shard % usize::from(self.supported().shards)) {
            return Some(open);
        }
        if !self.is_dialling.replace(true) {
            tokio::task::spawn_local(Node::redial(Rc::downgrade(self)));
        }
        self.any_connection()
    }

    /// A paused node would hold every loop until its request times out. So a silent connection is sent
    /// `OPTIONS` as a health check, and closes itself if even that times out.
    async fn watch(weak: Weak<Node>) {
        while let Some(node) = weak.upgrade() {
            let all = if node.has_peers.get() { node.connections.borrow().clone() } else { Vec::new() };
            drop(node);
            let silent = all.iter().flatten().filter(|connection| connection.is_silent());
            let options = Envelope::new_req_options(Version::V4);
            futures_util::future::join_all(
                silent.map(|connection| send(connection, &options, HEALTH_CHECK_LIMIT)),
            )
            .await;
            drop(all);
            tokio::time::sleep(HEALTH_CHECK_EVERY).await;
        }
    }

    async fn redial(weak: Weak<Node>) {
        let mut backoff = Backoff::up_to(LONGEST_RECONNECT_PAUSE);
        loop {
            tokio::time::sleep(backoff.pause()).await;
            let Some(node) = weak.upgrade() else { return };
            let was_away = node.any_connection().is_none();
            if let Err(reason) = node.dial().await {
                log::debug!("cannot reconnect to {reason}");
                continue;
            }
            if was_away {
                node.dialer.0.timeline.note_trouble(std::time::Instant::now());
            }
            for _ in 0..PAUSE_FOR_MORE_SHARDS.as_secs() {
                if node.missing_shard().is_none() || node.any_connection().is_none() {
                    break;
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            return node.is_dialling.set(false);
        }
    }

    fn missing_shard(&self) -> Option<u16> {
        (0..self.supported().shards).find(|&shard| self.open_connection(shard.into()).is_none())
    }

    /// Connects to as many shards as it can. It is an error only if it reaches none.
    pub async fn dial(&self) -> Result<(), String> {
        if self.any_connection().is_none() {
            let first = self.dialer.dial(self.address, None).await?;
            self.supported.set(first.supported);
            self.connections.replace(vec![None; first.supported.shards.into()]);
            self.keep(first);
        }
        // Those that landed on a shard twice stay open meanwhile, so that the node picks another next.
        let mut surplus = Vec::new();
        for _ in 0..DIALS_FOR_A_SHARD * usize::from(self.supported().shards) {
            let Some(shard) = self.missing_shard() else { break };
            let Supported { shards, shard_aware_port, .. } = self.supported();
            match shard_aware_port {
                Some(port) if self.uses_shard_port.get() => {
                    self.dial_shard(ShardPort { port, shard, shards }).await
                }
                _ => match self.dialer.dial(self.address, None).await {
                    Ok(connection) => surplus.extend(self.keep(connection)),
                    Err(_) => break,
                },
            }
        }
        Ok(())
    }

    /// Behind NAT, the port may be closed, lead to another node, or give another shard.
    async fn dial_shard(&self, through: ShardPort) {
        let attempt = async {
            let connection = self.dialer.dial(self.address, Some(through)).await.ok()?;
            let is_this_node = host_id(&connection).await? == host_id(&*self.any_connection()?).await?;
            (is_this_node && connection.supported.shard == through.shard).then_some(connection)
        };
        match tokio::time::timeout(HEALTH_CHECK_LIMIT, attempt).await {
            Ok(Some(connection)) => _ = self.keep(connection),
            _ => {
                log::debug!("{}: the shard-aware port does not work; using the plain one", self.address);
                self.uses_shard_port.set(false);
            }
        }
    }

    /// Gives the connection back if its shard has one.
    fn keep(&self, connection: Connection) -> Option<Connection> {
        let Supported { shard, shards, .. } = connection.supported;
        if shards != self.supported().shards || self.open_connection(shard.into()).is_some() {
            return Some(connection);
        }
        self.connections.borrow_mut()[usize::from(shard)] = Some(Rc::new(connection));
        None
    }
}

pub(super) async fn host_id(connection: &Connection) -> Option<HostId> {
    let request = text_query("SELECT host_id FROM system.local WHERE key = 'local'", Consistency::One);
    let response = send(connection, &request, HEALTH_CHECK_LIMIT).await.ok()?;
    let (page, _) = protocol::parse_page(&response.envelope.body, None)?;
    page.rows.iter().next()?.cell(0)?.try_into().ok()
}

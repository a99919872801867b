//! A thread's connections to the nodes of one cluster, and which of them gets a request.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use futures_util::future::{join_all, select_ok};
use smallvec::SmallVec;

use super::connection::Connection;
use super::contacts;
use super::dialer::Dialer;
use super::driver::Driver;
use super::endpoint::{Endpoint, Policy};
use super::node::Node;
use super::routing::{HostId, Peer, Ring, Supported, Tablets};
use crate::history::Failure;
use crate::schema::Replication;

const REFRESH: Duration = Duration::from_secs(1);
/// How often the nodes are listed anew while one cannot be reached. No event tells of one that was replaced.
const RELIST: Duration = Duration::from_secs(10);
/// One request in so many goes to any node and shard, since forwarding has bugs of its own.
const MISROUTED: usize = 50;
const USUAL_PORT: u16 = 9042;

#[derive(Clone, Copy, Default)]
pub struct Route<'a> {
    pub table: &'a str,
    /// `None` for a request that names no partition.
    pub token: Option<i64>,
    /// Goes to the token's first replica whatever the policy, so that one node sees a series of requests.
    pub is_pinned: bool,
}

#[derive(Default)]
struct Topology {
    ring: Ring,
    /// Those that may coordinate.
    nodes: Vec<Rc<Node>>,
    /// For each of the ring's peers, its place in `nodes`.
    places: Vec<Option<usize>>,
    /// Those of a local cluster's other datacenters. They are watched, and get only what is aimed at them.
    remote: Vec<Rc<Node>>,
}

pub struct Nodes {
    driver: Rc<RefCell<Driver>>,
    relisted: Cell<Instant>,
    dialer: Dialer,
    contact: SocketAddr,
    /// What the contact point said of itself.
    pub supported: Supported,
    /// The datacenter whose nodes alone coordinate.
    pub local: Option<String>,
    replication: RefCell<Replication>,
    topology: RefCell<Topology>,
    pub tablets: RefCell<Tablets>,
    refreshed: Cell<Instant>,
    turn: Cell<usize>,
    /// Those that a request was aimed at before the cluster had told of them.
    unlisted: RefCell<Vec<Rc<Node>>>,
}

/// A connection, and whether it goes to the node that the route prefers.
pub struct Choice {
    pub connection: Rc<Connection>,
    pub is_first: bool,
}

/// A node's place, and one of its shards.
type Target = (usize, usize);

impl Topology {
    fn watched(&self) -> impl Iterator<Item = &Rc<Node>> {
        self.nodes.iter().chain(&self.remote)
    }

    fn place_of(&self, host: &HostId) -> Option<usize> {
        self.places[self.ring.peers.iter().position(|peer| peer.host_id.as_ref() == Some(host))?]
    }

    fn owners(&self, tablets: &Tablets, route: Route) -> SmallVec<[Target; 4]> {
        let Some(token) = route.token else { return SmallVec::new() };
        if let Some(replicas) = tablets.replicas(route.table, token) {
            return replicas
                .iter()
                .filter_map(|(host, shard)| Some((self.place_of(host)?, usize::from(*shard))))
                .collect();
        }
        let places = self.ring.replicas(token).iter().filter_map(|&peer| self.places[peer]);
        places.map(|place| (place, self.nodes[place].supported().shard_of(token).into())).collect()
    }
}

impl Nodes {
    pub async fn connect(endpoint: &Endpoint) -> Result<Self> {
        let dialer = Dialer(Arc::new(endpoint.clone()));
        ensure!(!endpoint.contacts.is_empty(), "it has no contact point");
        let dials = endpoint.contacts.iter().map(|&address| Box::pin(dialer.dial(address, None)));
        let first = select_ok(dials).await.map_err(|reason| anyhow!(reason))?.0;
        let (contact, supported) = (first.address, first.supported);
        drop(first);
        let driver =
            tokio::time::timeout(endpoint.connect_timeout, Driver::connect(&dialer, vec![contact])).await;
        let driver = driver
            .map_err(|_| anyhow!("{contact}: it does not list its nodes"))?
            .map_err(|reason| anyhow!(reason))?;
        let peers = driver.peers();
        if peers.len() > 1 {
            contacts::identify(&dialer).await;
        }
        let nodes = Nodes {
            local: contacts::local_datacenter(endpoint, &peers)?,
            driver: Rc::new(driver.into()),
            relisted: Cell::new(Instant::now()),
            dialer,
            contact,
            supported,
            replication: RefCell::default(),
            topology: RefCell::default(),
            tablets: RefCell::default(),
            refreshed: Cell::new(Instant::now()),
            turn: Cell::new(0),
            unlisted: RefCell::default(),
        };
        nodes.set_peers(peers);
        nodes.dial_all().await?;
        Ok(nodes)
    }

    /// Waits for the nodes that answer promptly. The others are dialled again as they are needed.
    async fn dial_all(&self) -> Result<()> {
        let nodes = Vec::from_iter(self.topology.borrow().watched().cloned());
        let dial = async |node: &Rc<Node>| {
            let patience = if node.address == self.contact { Duration::MAX } else { 2 * REFRESH };
            tokio::time::timeout(patience, node.dial())
                .await
                .map_err(|_| format!("{}: no answer", node.address))?
        };
        let errors: Vec<_> =
            join_all(nodes.iter().map(dial)).await.into_iter().filter_map(Result::err).collect();
        ensure!(errors.len() < nodes.len(), "none of its nodes can be reached: {}", errors.join("; "));
        Ok(())
    }

    pub fn set_replication(&self, replication: &Replication) {
        self.replication.replace(replication.clone());
        let ring = &mut self.topology.borrow_mut().ring;
        *ring = Ring::new(ring.peers.clone(), replication);
    }

    pub fn refresh(&self) {
        self.refreshed.set(Instant::now());
        if !self.dialer.0.is_local() && self.relisted.get().elapsed() > RELIST && !self.are_all_reachable() {
            self.relist();
        }
        let mut peers = self.driver.borrow().peers();
        peers.retain(|peer| !self.dialer.0.timeline.has_departed(peer.address));
        if !peers.is_empty() && peers != self.topology.borrow().ring.peers {
            self.dialer.0.timeline.note_trouble(std::time::Instant::now());
            self.set_peers(peers);
        }
    }

    /// Starts a new driver, which knows only the nodes that the cluster has now.
    fn relist(&self) {
        self.relisted.set(Instant::now());
        let mut addresses = self.reachable().into_iter().map(|connection| connection.address);
        let Some(contact) = addresses.clone().find(|&address| address == self.contact).or(addresses.next())
        else {
            return;
        };
        let (dialer, driver) = (self.dialer.clone(), Rc::downgrade(&self.driver));
        tokio::task::spawn_local(async move {
            if let Ok(Ok(new)) = tokio::time::timeout(RELIST, Driver::connect(&dialer, vec![contact])).await
                && let Some(driver) = driver.upgrade()
            {
                driver.replace(new);
            }
        });
    }

    fn set_peers(&self, peers: Vec<Peer>) {
        let unlisted = self.unlisted.take();
        let mut topology = self.topology.borrow_mut();
        // What stands in front of a node on a port of its own is not to be bypassed.
        let node = |address: SocketAddr, is_direct: bool| {
            let known = topology.watched().chain(&unlisted).find(|node| node.address == address).cloned();
            known.unwrap_or_else(|| {
                Node::new(address, &self.dialer, is_direct || address.port() == USUAL_PORT)
            })
        };
        let (mut nodes, mut places, mut remote) = (Vec::new(), Vec::new(), Vec::new());
        if peers.len() <= 1 {
            // A lone node is reached where the user said, even if it advertises another address.
            (nodes, places) = (vec![node(self.contact, self.dialer.0.is_local())], vec![Some(0)]);
        } else {
            for peer in &peers {
                let may_coordinate = self.local.as_ref().is_none_or(|local| peer.datacenter == *local);
                places.push(may_coordinate.then_some(nodes.len()));
                let address = self.dialer.0.addresses.address_of(peer);
                nodes.extend(may_coordinate.then(|| node(address, address == peer.address)));
                remote.extend((!may_coordinate && self.dialer.0.is_local()).then(|| node(address, true)));
            }
        }
        nodes.iter().for_each(|node| node.has_peers.set(nodes.len() > 1));
        for gone in topology.nodes.iter().filter(|old| nodes.iter().all(|new| new.address != old.address)) {
            log::debug!("{} has left the {} cluster", gone.address, self.dialer.0.side);
        }
        *topology = Topology { ring: Ring::new(peers, &self.replication.borrow()), nodes, places, remote };
    }

    pub fn count(&self) -> usize {
        self.topology.borrow().ring.peers.len()
    }

    /// The local one first.
    pub fn datacenters(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.topology.borrow().ring.peers.iter().map(|peer| peer.datacenter.clone()).collect();
        names.sort_by_key(|name| (self.local.as_ref() != Some(name), name.clone()));
        names.dedup();
        names
    }

    /// One connection to each node that is connected and answering.
    pub fn reachable(&self) -> Vec<Rc<Connection>> {
        let topology = self.topology.borrow();
        topology
            .watched()
            .filter_map(|node| node.connection(0))
            .filter(|connection| !connection.is_silent())
            .collect()
    }

    /// Those that may coordinate, and to which there is no connection.
    pub fn unconnected(&self) -> Vec<SocketAddr> {
        let topology = self.topology.borrow();
        topology.nodes.iter().filter(|node| node.connection(0).is_none()).map(|node| node.address).collect()
    }

    pub fn are_all_reachable(&self) -> bool {
        self.reachable().len() == self.topology.borrow().watched().count()
    }

    /// A connection to this very node.
    pub async fn connection_to(&self, address: SocketAddr) -> Result<Rc<Connection>, Failure> {
        let known = self
            .topology
            .borrow()
            .watched()
            .chain(&*self.unlisted.borrow())
            .find(|node| node.address == address)
            .cloned();
        let node = known.unwrap_or_else(|| {
            let node = Node::new(address, &self.dialer, true);
            self.unlisted.borrow_mut().push(node.clone());
            node
        });
        let shard = self.turn.replace(self.turn.get().wrapping_add(1));
        let start = Instant::now();
        // Asking for a connection that is missing has it dialled.
        loop {
            match node.connection(shard) {
                Some(connection) => return Ok(connection),
                None if start.elapsed() > 3 * REFRESH => {
                    return Err(Failure::NotSent(format!("{address} cannot be reached")));
                }
                None => tokio::time::sleep(REFRESH / 50).await,
            }
        }
    }

    pub fn choose(&self, route: Route) -> Result<Choice, Failure> {
        if self.refreshed.get().elapsed() > REFRESH {
            self.refresh();
        }
        let topology = self.topology.borrow();
        let (count, mut silent) = (topology.nodes.len(), None);
        let (preferred, shard) = self.preferred(&topology, route);
        let first = preferred.first().map_or(0, |target| target.0);
        let others = (1..count).map(|offset| ((first + offset) % count, shard));
        for (place, shard) in preferred.into_iter().chain(others) {
            let Some(connection) = topology.nodes[place].connection(shard) else { continue };
            let choice = Choice { connection, is_first: place == first };
            if count == 1 || !choice.connection.is_silent() {
                return Ok(choice);
            }
            silent.get_or_insert(choice);
        }
        silent.ok_or_else(|| Failure::NotSent("no node can be reached".to_owned()))
    }

    /// The targets to try first, and a shard for any other node.
    fn preferred(&self, topology: &Topology, route: Route) -> (SmallVec<[Target; 4]>, usize) {
        let count = topology.nodes.len();
        if count == 0 {
            return (SmallVec::new(), 0);
        }
        let turn = self.turn.replace(self.turn.get().wrapping_add(1));
        let (next, shard) = (turn % count, turn / count);
        let mut owners = topology.owners(&self.tablets.borrow(), route);
        let only = |place| {
            [owners.iter().copied().find(|owner| owner.0 == place).unwrap_or((place, shard))]
                .into_iter()
                .collect()
        };
        let targets = match self.dialer.0.policy {
            _ if route.is_pinned && owners.is_empty() => only(0),
            _ if route.is_pinned => owners,
            Policy::RoundRobin => only(next),
            Policy::HostPool => {
                let least_busy =
                    (next..count).chain(0..next).min_by_key(|&place| topology.nodes[place].in_flight());
                only(least_busy.unwrap_or(next))
            }
            Policy::TokenAware if owners.is_empty() => only(next),
            Policy::TokenAware if turn.is_multiple_of(MISROUTED) => {
                let detour = turn / MISROUTED;
                [(detour % count, detour / count)].into_iter().collect()
            }
            Policy::TokenAware => {
                let start = turn % owners.len();
                owners.rotate_left(start);
                owners
            }
        };
        (targets, shard)
    }
}

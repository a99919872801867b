//! Carries the traffic between ScyllaDB's nodes, so that a node can be cut off without a firewall.
//!
//! A node tells its peers an address at which the relay listens. It connects from its hidden address,
//! and so the relay knows both ends of each connection.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result};
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use crate::dialect::{Direction, NodeId};
use crate::local::site::address;

const BUFFER: usize = 64 << 10;

/// Where a node listens for its peers, while the relay stands at its public address.
pub fn hidden_address(node: NodeId) -> Ipv4Addr {
    Ipv4Addr::new(127, 0, 1, node.0)
}

#[derive(Default)]
struct Links {
    served: BTreeSet<NodeId>,
    /// From which peers each is cut off, unless from all. The direction is that of the connections.
    cut: BTreeMap<NodeId, (Option<Vec<NodeId>>, Direction)>,
    open: Vec<([NodeId; 2], AbortHandle)>,
}

impl Links {
    fn admits(&self, [from, to]: [NodeId; 2]) -> bool {
        let refuses = |node, other, other_way| {
            let cut = self.cut.get(&node);
            cut.is_some_and(|(peers, direction)| {
                peers.as_ref().is_none_or(|peers| peers.contains(&other)) && *direction != other_way
            })
        };
        from == to || !refuses(from, to, Direction::Inward) && !refuses(to, from, Direction::Outward)
    }
}

pub struct Relay {
    port: u16,
    runtime: Handle,
    links: Arc<Mutex<Links>>,
    /// The thread ends when the sender is dropped.
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Relay {
    pub fn start(port: u16) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (handle, (life, end)) = (runtime.handle().clone(), oneshot::channel());
        let thread =
            std::thread::Builder::new().name("relay".into()).spawn(move || _ = runtime.block_on(end))?;
        Ok(Relay { port, runtime: handle, links: Arc::default(), thread: Some((life, thread)) })
    }

    /// Lets the node's traffic pass, from now on.
    pub fn connect(&self, node: NodeId) -> Result<()> {
        let mut links = self.links.lock();
        links.cut.remove(&node);
        if !links.served.contains(&node) {
            let listener = std::net::TcpListener::bind((address(node), self.port));
            let listener = listener.with_context(|| format!("cannot bind {}", address(node)))?;
            listener.set_nonblocking(true)?;
            let _inside = self.runtime.enter();
            self.runtime.spawn(serve(TcpListener::from_std(listener)?, node, self.port, self.links.clone()));
            links.served.insert(node);
        }
        Ok(())
    }

    pub fn is_cut_off(&self, node: NodeId) -> bool {
        self.links.lock().cut.get(&node) == Some(&(None, Direction::Both))
    }

    /// Closes these connections of the node's, and refuses new ones.
    pub fn cut(&self, node: NodeId, peers: Option<Vec<NodeId>>, direction: Direction) {
        let closing: Vec<_> = {
            let mut links = self.links.lock();
            links.cut.insert(node, (peers, direction));
            let (staying, closing) =
                std::mem::take(&mut links.open).into_iter().partition(|own| links.admits(own.0));
            links.open = staying;
            closing
        };
        closing.iter().for_each(|(_, task)| task.abort());
        while !closing.iter().all(|(_, task)| task.is_finished()) {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

/// Returns when its ports are free again.
impl Drop for Relay {
    fn drop(&mut self) {
        if let Some((life, thread)) = self.thread.take() {
            drop(life);
            _ = thread.join();
        }
    }
}

async fn serve(listener: TcpListener, to: NodeId, port: u16, links: Arc<Mutex<Links>>) {
    loop {
        let Ok((caller, source)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let IpAddr::V4(source) = source.ip() else { continue };
        let from = NodeId(source.octets()[3]);
        let mut links = links.lock();
        if links.admits([from, to]) {
            links.open.retain(|(_, task)| !task.is_finished());
            links.open.push(([from, to], tokio::spawn(carry(caller, to, port)).abort_handle()));
        }
    }
}

async fn carry(mut caller: TcpStream, to: NodeId, port: u16) -> std::io::Result<()> {
    let mut callee = TcpStream::connect((hidden_address(to), port)).await?;
    caller.set_nodelay(true)?;
    callee.set_nodelay(true)?;
    tokio::io::copy_bidirectional_with_sizes(&mut caller, &mut callee, BUFFER, BUFFER).await.map(drop)
}

//! A cluster on this machine: its members, and what is done to them.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::Serialize;

use super::node::LocalNode;
use crate::history::{Action, Layout, NodeEvent, NodeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Up,
    Paused,
    Cut,
    Down,
    Joining,
    Leaving,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Member {
    pub id: NodeId,
    /// For CQL.
    pub address: SocketAddr,
    pub rack: u8,
    pub state: State,
}

#[derive(Debug, thiserror::Error)]
pub enum ActionError {
    /// This server, layout or keyspace cannot do it, or the node is in no state to. Nothing has changed.
    #[error("{0}")]
    Impossible(String),
    /// The server failed at it, or did not finish in time.
    #[error("{0:#}")]
    Failed(anyhow::Error),
    /// `is_stopped` said so. The action may be half done.
    #[error("stopped before it was done")]
    Stopped,
}

pub struct LocalCluster {
    layout: Layout,
    pub(super) node: LocalNode,
}

impl LocalCluster {
    pub fn start_all(layouts: &[Layout], is_stopped: &dyn Fn() -> bool) -> Result<Vec<LocalCluster>> {
        ensure!(layouts.iter().all(|layout| layout.nodes == 1), "only one node can be started so far");
        let servers: Vec<_> = layouts.iter().map(|layout| layout.server.clone()).collect();
        let nodes = LocalNode::start_all(&servers, is_stopped)?;
        Ok(layouts.iter().cloned().zip(nodes).map(|(layout, node)| LocalCluster { layout, node }).collect())
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn members(&self) -> Vec<Member> {
        vec![Member { id: NodeId(1), address: self.node.address, rack: 1, state: State::Up }]
    }

    pub fn perform(
        &self,
        action: &Action,
        _keyspace: &str,
        _is_stopped: &dyn Fn() -> bool,
    ) -> Result<(), ActionError> {
        Err(ActionError::Impossible(format!("not possible so far: {action}")))
    }

    pub fn await_agreement(
        &self,
        _limit: Duration,
        _is_stopped: &dyn Fn() -> bool,
    ) -> Result<(), ActionError> {
        Ok(())
    }

    pub fn await_seen_down(
        &self,
        node: NodeId,
        _limit: Duration,
        _is_stopped: &dyn Fn() -> bool,
    ) -> Result<(), ActionError> {
        Err(ActionError::Impossible(format!("{node} has no peers")))
    }

    pub fn events(&self, is_last: bool) -> Vec<(NodeId, NodeEvent)> {
        self.node.events(is_last).into_iter().map(|event| (NodeId(1), event)).collect()
    }

    pub fn has_exited(&self) -> bool {
        self.node.has_exited()
    }

    pub fn restart(&self, is_stopped: &dyn Fn() -> bool) -> Result<()> {
        self.node.restart(is_stopped)
    }
}

//! What a script does to the nodes, and which of them gets a request.

use anyhow::{Context, Result, bail};

use super::{EXIT_POLL, Stage};
use crate::check::{self, Blame, Mismatch, Symptom};
use crate::cluster::{Aim, Level};
use crate::dialect::{Action, NodeId};
use crate::execute::Mishap;
use crate::history::{NodeEvent, Reader, Script, Topology};

impl Stage<'_> {
    /// The exit of a local node. `is_likely` gives a node that has just dropped a request the time to end.
    pub(super) async fn exit(&mut self, is_likely: bool) -> Option<Mismatch> {
        let node = self.target.local.as_ref()?;
        if is_likely {
            tokio::time::sleep(10 * EXIT_POLL).await;
        }
        let mut events = node.events(true).into_iter();
        let status = events.find_map(|(_, event)| {
            if let NodeEvent::Exited { status, .. } = event { Some(status) } else { None }
        })?;
        let symptom = Symptom::NodeExited(status);
        self.scratch.forget();
        self.loaded = None;
        Some(Mismatch::bare(symptom, Blame::Test))
    }

    /// Brings back the nodes that a script has left away. If that fails, the next script gets a new cluster.
    pub(super) async fn mend(&mut self) {
        for action in self.roster.mending() {
            self.loaded = None;
            if self.target.is_spoiled.get() || !matches!(self.act(&action).await, Ok(None)) {
                return self.target.is_spoiled.set(true);
            }
        }
    }

    pub(super) async fn act(&mut self, action: &Action) -> Result<Option<Mismatch>> {
        if self.target.local.is_none() {
            return Ok(None);
        }
        // A fault that is left half done spoils the cluster. Upkeep does not, and several scripts may be at it.
        let was_spoiled = self.target.is_spoiled.get();
        self.target.is_spoiled.set(was_spoiled || !action.is_upkeep());
        let mut outcome = self.target.act(action, &self.scratch.keyspace).await;
        if outcome.is_ok() {
            self.roster.apply(action)?;
            if (action.mends() || action.reshapes()) && self.roster.is_whole() {
                outcome = self.target.await_agreement().await;
            }
        }
        let breakdown = match outcome {
            Ok(()) => None,
            Err(Mishap::Breakdown(breakdown)) => Some(breakdown),
            // A tablet that cannot move, or a merge with no split before it, changes nothing.
            Err(Mishap::Impossible(_)) if action.concerns_tablets() => None,
            Err(Mishap::Impossible(reason)) => bail!("cannot do this: {reason}"),
            Err(Mishap::Stopped) => bail!("stopped by a signal"),
        };
        if breakdown.is_some() || !action.is_upkeep() {
            self.target.is_spoiled.set(was_spoiled || breakdown.is_some() || action.reshapes());
        }
        Ok(breakdown.map(|own| Mismatch::bare(check::node::judge_breakdown(&own), Blame::Test)))
    }

    /// Sends a request through the first node that is up, or this one, at the level of this name.
    pub(super) fn aim(&self, node: Option<NodeId>, level: &str) -> Result<Aim> {
        let level = Level::Of(level.parse()?);
        let node = node.or(self.roster.up().next()).context("no node is up")?;
        Ok(Aim { side: self.target.cluster.side(), node: self.target.address(node)?, level })
    }

    /// Keeps a request on one replica.
    pub(super) fn aim_alone(&self, topology: Topology, node: NodeId) -> Result<Aim> {
        let aim = self.aim(Some(node), "ONE")?;
        let has_all = self.roster.seats.len() == usize::from(topology.replicas) && topology.replicas > 1;
        let is_local = has_all && self.target.cluster.dialect.has_local_requests();
        Ok(if is_local { Aim { level: Level::NodeLocal, ..aim } } else { aim })
    }

    /// What the script says of nodes counts only on a cluster of castor's own.
    pub(super) fn topology(&self, script: &Script) -> Option<Topology> {
        self.target.local.as_ref().and(script.topology)
    }

    /// Why this cluster cannot do all that the script says, if it cannot.
    pub fn shortcoming(&self, script: &Script) -> Option<&'static str> {
        let has_faults =
            script.actions().next().is_some() || script.diverges() || script.reader() != Reader::Any;
        if has_faults && self.target.local.is_none() {
            Some(
                "the finding has faults, which need a cluster that castor starts itself; give --test-cluster local",
            )
        } else if script.diverges() && !self.target.cluster.dialect.has_local_requests() {
            Some("the finding has writes that reach only some replicas, which only Cassandra can do")
        } else if script.has_flushes() && !self.flusher.is_possible() {
            Some("the finding has flushes, which could not be done; give --flush-command or a local node")
        } else {
            None
        }
    }
}

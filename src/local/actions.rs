//! Does to a local cluster what an `Action` says.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::admin::{self, Upkeep};
use super::archive;
use super::cluster::{LocalCluster, START_LIMIT};
use super::config::Entry;
use super::node::{Node, State};
use super::tablets;
use super::wait::{ActionError, Outcome, POLL, Wait, impossible};
use crate::dialect::{Action, NodeId, RepairKind, Server};

pub(super) const ACTION_LIMIT: Duration = Duration::from_secs(300);
/// ScyllaDB changes its topology once older writes have ended, and a lost write to a view ends after five minutes.
const SCYLLA_ACTION_LIMIT: Duration = Duration::from_secs(720);
/// A coordinator writes a hint when a replica has not answered for two seconds.
const HINT_DELAY: Duration = Duration::from_millis(2500);

impl LocalCluster {
    /// Returns when the action has really happened, or when its time is up (a download aside).
    ///
    /// Repairs and changes to the ring or the tablets need all nodes up, and first wait until these agree.
    pub fn perform(&self, action: &Action, keyspace: &str, is_stopped: &dyn Fn() -> bool) -> Outcome {
        if let Some(obstacle) = self.layout().obstacle(action) {
            return impossible(obstacle);
        }
        let limit = if self.layout().server == Server::Scylla { SCYLLA_ACTION_LIMIT } else { ACTION_LIMIT };
        let wait = &Wait::new(limit, is_stopped);
        match *action {
            Action::Kill(id) => self.kill(id),
            Action::Start(id) => self.start(&*self.node(id)?, &Entry::Return, wait),
            Action::Pause(id) => Ok(self.node(id)?.change(State::Up, State::Paused)?.signal("STOP")?),
            Action::Resume(id) => self.resume(&*self.node(id)?, wait),
            Action::Cut(id) => self.cut(&*self.node(id)?, wait),
            Action::Heal(id) => self.heal(&*self.node(id)?, wait),
            Action::Flush(id) => self.keep_up(id, Upkeep::Flush, keyspace, wait),
            Action::Compact(id) => self.keep_up(id, Upkeep::Compact, keyspace, wait),
            Action::Cleanup(id) => self.keep_up(id, Upkeep::Cleanup, keyspace, wait),
            Action::Scrub(id) => self.keep_up(id, Upkeep::Scrub, keyspace, wait),
            Action::PurgeTombstones(id) => self.keep_up(id, Upkeep::GarbageCollect, keyspace, wait),
            Action::RewriteSstables(id) => self.keep_up(id, Upkeep::UpgradeSstables, keyspace, wait),
            Action::Repair { node, kind } => self.repair(&*self.node(node)?, kind, keyspace, wait),
            Action::Hints(stores) => self.store_hints(stores, wait),
            Action::DeliverHints => self.deliver_hints(wait),
            Action::Join { node, rack } => self.join(node, rack, wait),
            Action::Leave(id) => self.leave(&*self.node(id)?, keyspace, wait),
            Action::Replace { old, new } => self.replace(&*self.node(old)?, new, wait),
            Action::MoveTablet { choice } => tablets::migrate(&self.whole(wait)?, keyspace, choice, wait),
            Action::SplitTablets => tablets::resize(&self.whole(wait)?[0], keyspace, |count| count * 2, wait),
            Action::MergeTablets => tablets::resize(&self.whole(wait)?[0], keyspace, |count| count / 2, wait),
            Action::Upgrade { node, ref version } => self.upgrade(&*self.node(node)?, version, is_stopped),
        }
    }

    /// All nodes, which are at least one, once they are up and know it.
    fn whole(&self, wait: &Wait) -> Outcome<Vec<Arc<Node>>> {
        self.all_but(None, wait)
    }

    fn all_but(&self, absent: Option<NodeId>, wait: &Wait) -> Outcome<Vec<Arc<Node>>> {
        let nodes: Vec<_> =
            self.nodes.lock().iter().filter(|node| Some(node.id) != absent).cloned().collect();
        if nodes.is_empty() {
            return impossible("no node is up");
        }
        nodes.iter().try_for_each(|node| node.expect(&[State::Up]))?;
        self.agree(wait)?;
        Ok(nodes)
    }

    fn kill(&self, id: NodeId) -> Outcome {
        let node = self.node(id)?;
        node.expect(&[State::Up, State::Paused, State::Cut, State::Joining, State::Leaving])?;
        node.kill();
        Ok(())
    }

    /// A node that was cut off when it died comes back healed.
    fn start(&self, node: &Node, entry: &Entry, wait: &Wait) -> Outcome {
        node.expect(&[State::Down])?;
        let mut peers: Vec<_> = self.nodes_in(&[State::Up]).iter().map(|peer| peer.id).collect();
        peers.retain(|peer| *peer != node.id);
        let stored_hints = self.stores_hints.load(SeqCst);
        let process = self.launch(node, entry, &peers)?;
        let outcome = node.await_ready(&process, wait);
        if outcome.is_err() {
            node.kill();
        }
        self.watches.lock().add(node.id, self.layout().server.product(), process, false)?;
        outcome?;
        if self.stores_hints.load(SeqCst) != stored_hints {
            admin::store_hints(node, !stored_hints, wait)?;
        }
        Ok(())
    }

    fn resume(&self, node: &Node, wait: &Wait) -> Outcome {
        node.change(State::Paused, State::Up)?.signal("CONT")?;
        // It could not be told while it was paused. Its answer also shows that it runs.
        admin::store_hints(node, self.stores_hints.load(SeqCst), wait)
    }

    fn cut(&self, node: &Node, wait: &Wait) -> Outcome {
        node.change(State::Up, State::Cut)?;
        if node.is_scylla() {
            self.relay.lock().iter().for_each(|relay| relay.cut(node.id));
        } else {
            node.call("POST /cut/true", wait)?;
        }
        Ok(())
    }

    fn heal(&self, node: &Node, wait: &Wait) -> Outcome {
        node.expect(&[State::Cut])?;
        if node.is_scylla() {
            // Lost writes to views are given up when their replica is seen as down. Else they hold up the topology.
            self.see_down(node, wait)?;
            self.relay.lock().iter().try_for_each(|relay| relay.connect(node.id))?;
        } else {
            node.call("POST /cut/false", wait)?;
        }
        node.change(State::Cut, State::Up).map(drop)
    }

    /// Runs `work` while castor starts no major compaction.
    fn on_sstables(&self, wait: &Wait, work: impl FnOnce() -> Outcome) -> Outcome {
        loop {
            if let Some(_shared) = self.sstables.try_read_for(POLL) {
                return work();
            }
            wait.check("a major compaction is still under way")?;
        }
    }

    fn keep_up(&self, id: NodeId, upkeep: Upkeep, keyspace: &str, wait: &Wait) -> Outcome {
        let node = self.node(id)?;
        node.expect(&[State::Up, State::Cut])?;
        self.on_sstables(wait, || admin::keep_up(&node, upkeep, keyspace, wait))?;
        // ScyllaDB purges no tombstone that is still in its commit log, which only a flush of all tables empties.
        if upkeep == Upkeep::Flush && node.is_scylla() {
            node.call("POST /storage_service/flush", wait)?;
        }
        Ok(())
    }

    fn repair(&self, node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome {
        if matches!(kind, RepairKind::Range { start, end } if start == end) {
            return impossible("the range is empty");
        }
        self.expect_one_version()?;
        self.whole(wait)?;
        self.on_sstables(wait, || admin::repair(node, kind, keyspace, wait))
    }

    /// Cassandra supports no streaming in the middle of an upgrade.
    fn expect_one_version(&self) -> Outcome {
        let servers: Vec<_> = self.nodes.lock().iter().map(|node| node.server()).collect();
        if servers.windows(2).any(|pair| pair[0] != pair[1]) {
            return impossible("the nodes run different versions");
        }
        Ok(())
    }

    fn store_hints(&self, stores: bool, wait: &Wait) -> Outcome {
        self.stores_hints.store(stores, SeqCst);
        self.nodes_in(&[State::Up, State::Cut])
            .iter()
            .try_for_each(|node| admin::store_hints(node, stores, wait))
    }

    /// Between the nodes that are up, and for the writes that were made before the call.
    fn deliver_hints(&self, wait: &Wait) -> Outcome {
        let nodes = self.nodes_in(&[State::Up]);
        if nodes.len() < 2 {
            return Ok(());
        }
        wait.sleep(HINT_DELAY)?;
        self.agree(wait)?;
        // ScyllaDB sends no hints while it stores none.
        let must_enable = nodes[0].is_scylla() && !self.stores_hints.load(SeqCst);
        if must_enable {
            nodes.iter().try_for_each(|node| admin::store_hints(node, true, wait))?;
        }
        let deliver = |node: &Arc<Node>| {
            let peers: Vec<_> = nodes.iter().map(|peer| peer.id).filter(|peer| *peer != node.id).collect();
            // A batch that is replayed can leave hints.
            admin::replay_batches(node, wait)?;
            admin::deliver_hints(node, &peers, wait)
        };
        let outcome = nodes.iter().try_for_each(deliver);
        if must_enable {
            self.store_hints(self.stores_hints.load(SeqCst), wait)?;
        }
        outcome
    }

    fn join(&self, id: NodeId, rack: u8, wait: &Wait) -> Outcome {
        let peers = self.whole(wait)?;
        self.add(id, rack, &Entry::Join, &peers[0], wait)?;
        self.settle(wait)
    }

    fn replace(&self, old: &Node, new: NodeId, wait: &Wait) -> Outcome {
        old.expect(&[State::Down])?;
        let peers = self.all_but(Some(old.id), wait)?;
        self.see_down(old, wait)?;
        self.add(new, old.rack, &Entry::Replace { old: old.id, host_id: old.host_id() }, &peers[0], wait)?;
        self.remove(old);
        self.settle(wait)
    }

    /// The new node runs what `peer` runs. If it fails to start, it is no member.
    fn add(&self, id: NodeId, rack: u8, entry: &Entry, peer: &Node, wait: &Wait) -> Outcome {
        self.expect_one_version()?;
        let node = Arc::new(Node::new(self.site.clone(), self.layout(), id, rack, peer.server()));
        if id.0 == 0 || rack == 0 {
            return impossible("nodes and racks are counted from 1");
        }
        if std::fs::create_dir(node.folder()).is_err() {
            return impossible(format!("the cluster has had a {id} already"));
        }
        if peer.is_scylla() {
            tablets::balance(peer, true, wait)?;
        }
        self.nodes.lock().push(node.clone());
        self.start(&node, entry, wait).inspect_err(|_| self.remove(&node))
    }

    fn leave(&self, node: &Node, keyspace: &str, wait: &Wait) -> Outcome {
        self.expect_one_version()?;
        if self.whole(wait)?.len() < 2 {
            return impossible("the last node cannot leave");
        }
        if node.is_scylla() {
            tablets::balance(node, true, wait)?;
        }
        node.change(State::Up, State::Leaving)?;
        if let Err(error) = admin::decommission(node, keyspace, wait) {
            // It goes on serving, unless it has died.
            _ = node.change(State::Leaving, State::Up);
            return Err(error);
        }
        self.remove(node);
        self.settle(wait)
    }

    fn remove(&self, node: &Node) {
        node.kill();
        self.nodes.lock().retain(|other| other.id != node.id);
        // A long run would fill the disk. The folder stays, and marks the node's number as used.
        _ = archive::remove_data(&node.folder());
    }

    /// Waits until all know of a change to the ring, and the tablets have followed it.
    fn settle(&self, wait: &Wait) -> Outcome {
        self.agree(wait)?;
        match self.nodes_in(&[State::Up]).first() {
            Some(node) if node.is_scylla() => tablets::settle(node, wait),
            _ => Ok(()),
        }
    }

    fn upgrade(&self, node: &Node, version: &str, is_stopped: &dyn Fn() -> bool) -> Outcome {
        let server = Server::try_from(version.to_owned()).map_err(ActionError::Impossible)?;
        if server == Server::Scylla {
            return impossible("Cassandra cannot be upgraded to ScyllaDB");
        }
        node.expect(&[State::Up])?;
        match self.site.fetch(&server, &Wait::new(START_LIMIT, is_stopped)) {
            Err(ActionError::Failed(error)) => return impossible(format!("{error:#}")),
            outcome => outcome?,
        }
        let wait = &Wait::new(ACTION_LIMIT, is_stopped);
        node.change(State::Up, State::Down)?;
        let drained = node.call("POST /drain", wait);
        node.kill();
        drained?;
        node.set_server(server);
        self.start(node, &Entry::Return, wait)
    }
}

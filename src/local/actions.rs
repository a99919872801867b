//! Does to a local cluster what an `Action` says.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::cluster::{LocalCluster, remove_subfolders};
use super::launch::Entry;
use super::manager::{Chore, Upkeep};
use super::node::{Node, State};
use super::site::address;
use super::tables::Scope;
use super::wait::{ActionError, Outcome, POLL, START_LIMIT, Wait, impossible};
use crate::dialect::{Action, Build, CompatibilityMode, Direction, NodeId, Peers, RepairKind, Server, logs};

/// A coordinator writes a hint when a replica has not answered for two seconds.
const HINT_DELAY: Duration = Duration::from_millis(2500);

impl LocalCluster {
    /// Returns when the action has really happened, or when its time is up (a download aside).
    ///
    /// Repairs and changes to the ring or the tablets need all nodes up, and first wait until these agree.
    pub fn perform(
        self: &Arc<Self>,
        action: &Action,
        scope: &Scope,
        is_stopped: &dyn Fn() -> bool,
    ) -> Outcome {
        if let Some(obstacle) = self.layout().obstacle(action) {
            return impossible(obstacle);
        }
        let wait = &Wait::new(self.manager.action_limit(), is_stopped);
        match action {
            Action::Begin(whole) => self.begin(whole, scope, wait),
            Action::Finish(whole) => self.finish(whole, &scope.keyspace, wait),
            whole => self.perform_whole(whole, scope, is_stopped),
        }
    }

    pub(super) fn perform_whole(
        &self,
        action: &Action,
        scope: &Scope,
        is_stopped: &dyn Fn() -> bool,
    ) -> Outcome {
        let keyspace = &scope.keyspace;
        let wait = &Wait::new(self.manager.action_limit(), is_stopped);
        let outcome = match *action {
            Action::Kill(id) => self.kill(id),
            Action::Start(id) => self.start(&*self.node(id)?, Entry::Restart, wait),
            Action::Pause(id) => Ok(self.node(id)?.change(State::Up, State::Paused)?.signal("STOP")?),
            Action::Resume(id) => self.resume(&*self.node(id)?, wait),
            Action::Cut(id) => self.cut(&*self.node(id)?, Peers::All, Direction::Both, wait),
            Action::CutPartly { node, peers, direction } => {
                self.cut(&*self.node(node)?, peers, direction, wait)
            }
            Action::Heal(id) => self.heal(&*self.node(id)?, wait),
            Action::Flush(id) => self.maintain(id, Upkeep::Flush, keyspace, wait),
            Action::Compact(id) => self.maintain(id, Upkeep::Compact, keyspace, wait),
            Action::Cleanup(id) => self.clean_up(id, keyspace, wait),
            Action::Scrub(id) => self.scrub(id, scope, wait),
            Action::PurgeTombstones(id) => self.maintain(id, Upkeep::GarbageCollect, keyspace, wait),
            Action::RewriteSstables(id) => self.maintain(id, Upkeep::UpgradeSstables, keyspace, wait),
            Action::CompactSome { node, chosen } => {
                self.maintain(node, Upkeep::CompactSome { chosen }, keyspace, wait)
            }
            Action::FlushSystem(id) => self.chore(id, Chore::FlushSystem, wait),
            Action::DropCaches(id) => self.chore(id, Chore::DropCaches, wait),
            Action::SaveCaches(id) => self.chore(id, Chore::SaveCaches, wait),
            Action::Restart(id) => self.restart(&*self.node(id)?, wait),
            Action::Repair { node, kind } => self.repair(&*self.node(node)?, kind, keyspace, wait),
            Action::Hints(stores) => self.store_hints(stores, wait),
            Action::DeliverHints => self.deliver_hints(wait),
            Action::Join { node, rack } => self.join(node, rack, wait),
            Action::Leave(id) => self.leave(&*self.node(id)?, keyspace, wait),
            Action::Replace { old, new } => self.replace(&*self.node(old)?, new, wait),
            Action::MoveTablet { choice } => {
                self.manager.move_tablet(&self.all_up(wait)?, keyspace, choice, wait)
            }
            Action::SplitTablets => {
                self.manager.resize_tablets(&self.all_up(wait)?[0], keyspace, |count| count * 2, wait)
            }
            Action::MergeTablets => {
                self.manager.resize_tablets(&self.all_up(wait)?[0], keyspace, |count| count / 2, wait)
            }
            Action::Upgrade { node, ref version, ref build, keeps_default_mode } => {
                let server = self.next_server(version, build.as_ref())?;
                self.upgrade(&*self.node(node)?, server, keeps_default_mode, is_stopped)
            }
            Action::SwitchMode { node, mode } => {
                let node = self.node(node)?;
                node.set_server(node.server(), Some(mode));
                self.restart(&node, wait)
            }
            Action::PowerCut { node, ref loss } => self.cut_power(&*self.node(node)?, loss),
            Action::Crash { node, work, changes, ref loss } => {
                self.crash(&*self.node(node)?, (work, changes), loss.as_ref(), keyspace, wait)
            }
            Action::BreakDisk { node, flaw } => self.break_disk(&*self.node(node)?, flaw, scope, wait),
            Action::MendDisk(id) => self.mend_disk(&*self.node(id)?, wait),
            Action::Overload { node, deadline } => self.overload(&*self.node(node)?, Some(deadline), wait),
            Action::Relieve(id) => self.overload(&*self.node(id)?, None, wait),
            Action::SetClock { node, ahead } => self.set_clock(&*self.node(node)?, ahead, wait),
            Action::OutwaitClocks => self.outwait_clocks(wait),
            Action::Snapshot => self.snapshot(scope, wait),
            Action::Restore(kind) => self.restore(kind, scope, wait),
            Action::Begin(_) | Action::Finish(_) => impossible("it has no streams to hold"),
        };
        outcome.map_err(|error| self.blame_disk(error))
    }

    fn scrub(&self, id: NodeId, Scope { keyspace, tables }: &Scope, wait: &Wait) -> Outcome {
        let Some(tables) = tables else { return self.maintain(id, Upkeep::Scrub, keyspace, wait) };
        let node = self.node(id)?;
        node.expect(&[State::Up, State::Cut])?;
        self.on_sstables(wait, || {
            self.manager.upkeep(&node, Upkeep::Flush, keyspace, wait)?;
            tables.iter().try_for_each(|table| self.manager.scrub_table(&node, keyspace, table, wait))
        })
    }

    /// While the ring changes, a node does right to refuse.
    fn clean_up(&self, id: NodeId, keyspace: &str, wait: &Wait) -> Outcome {
        match self.maintain(id, Upkeep::Cleanup, keyspace, wait) {
            Err(error) if logs::refuses_cleanup(&error.to_string()) && !self.under_way.lock().is_empty() => {
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Without a deadline, the node is as it was.
    fn overload(&self, node: &Node, deadline: Option<u16>, wait: &Wait) -> Outcome {
        if deadline.is_some() {
            node.change(State::Up, State::Overloaded)?;
            return self.manager.overload(node, deadline, wait);
        }
        node.expect(&[State::Overloaded])?;
        self.manager.overload(node, None, wait)?;
        node.change(State::Overloaded, State::Up).map(drop)
    }

    /// All nodes, which are at least one, once they are up and know it.
    pub(super) fn all_up(&self, wait: &Wait) -> Outcome<Vec<Arc<Node>>> {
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
    pub(super) fn start(&self, node: &Node, entry: Entry, wait: &Wait) -> Outcome {
        node.expect(&[State::Down])?;
        let mut peers: Vec<_> = self.nodes_in(&[State::Up]).iter().map(|peer| peer.id).collect();
        peers.retain(|peer| *peer != node.id);
        let stored_hints = self.stores_hints.load(SeqCst);
        let process = self.launch(node, entry, &peers)?;
        let outcome = self.await_up(node, &process, wait);
        if outcome.is_err() {
            node.kill();
        }
        self.watches.lock().add(node.id, process, false)?;
        outcome?;
        if self.stores_hints.load(SeqCst) != stored_hints {
            self.manager.store_hints(node, !stored_hints, wait)?;
        }
        Ok(())
    }

    pub(super) fn stop_cleanly(&self, node: &Node, wait: &Wait) -> Outcome {
        node.change(State::Up, State::Down)?;
        let drained = self.manager.drain(node, wait);
        node.kill();
        drained
    }

    fn restart(&self, node: &Node, wait: &Wait) -> Outcome {
        self.stop_cleanly(node, wait)?;
        self.start(node, Entry::Restart, wait)
    }

    fn chore(&self, id: NodeId, chore: Chore, wait: &Wait) -> Outcome {
        let node = self.node(id)?;
        node.expect(&[State::Up, State::Cut])?;
        self.manager.chore(&node, chore, wait)
    }

    fn resume(&self, node: &Node, wait: &Wait) -> Outcome {
        node.change(State::Paused, State::Up)?.signal("CONT")?;
        // It could not be told while it was paused. Its answer also shows that it runs.
        self.manager.store_hints(node, self.stores_hints.load(SeqCst), wait)
    }

    fn cut(&self, node: &Node, peers: Peers, direction: Direction, wait: &Wait) -> Outcome {
        node.change(State::Up, State::Cut)?;
        let datacenter = |rack| self.layout().datacenters.of_rack(rack);
        let remote = self.members().into_iter().filter(|own| datacenter(own.rack) != datacenter(node.rack));
        let some = match peers {
            Peers::All => None,
            Peers::One(peer) => Some(vec![peer]),
            Peers::OtherDatacenters => Some(remote.map(|own| own.id).collect()),
        };
        self.manager.cut(node, some, direction, wait)
    }

    fn heal(&self, node: &Node, wait: &Wait) -> Outcome {
        node.expect(&[State::Cut])?;
        self.manager.heal(node, &|| self.see_down(node, wait), wait)?;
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

    fn maintain(&self, id: NodeId, upkeep: Upkeep, keyspace: &str, wait: &Wait) -> Outcome {
        let node = self.node(id)?;
        node.expect(&[State::Up, State::Cut])?;
        self.watches.lock().has_purged |=
            matches!(upkeep, Upkeep::GarbageCollect | Upkeep::CompactSome { .. });
        self.on_sstables(wait, || self.upkeep(&node, upkeep, keyspace, wait))?;
        if upkeep == Upkeep::Flush {
            self.manager.release_commit_log(&node, wait)?;
        }
        Ok(())
    }

    /// Flushes first, so that the work covers all data. A purge does not: it must respect what is still in memory.
    pub(super) fn upkeep(&self, node: &Node, upkeep: Upkeep, keyspace: &str, wait: &Wait) -> Outcome {
        if !matches!(upkeep, Upkeep::Flush | Upkeep::GarbageCollect | Upkeep::CompactSome { .. }) {
            self.manager.upkeep(node, Upkeep::Flush, keyspace, wait)?;
        }
        self.manager.upkeep(node, upkeep, keyspace, wait)
    }

    fn repair(&self, node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome {
        if matches!(kind, RepairKind::Range { start, end } if start == end) {
            return impossible("the range is empty");
        }
        self.expect_one_version()?;
        self.all_up(wait)?;
        self.on_sstables(wait, || self.manager.repair(node, kind, keyspace, wait))
    }

    /// Streaming is not supported in the middle of an upgrade.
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
            .try_for_each(|node| self.manager.store_hints(node, stores, wait))
    }

    /// Between the nodes that are up, and for the writes that were made before the call.
    fn deliver_hints(&self, wait: &Wait) -> Outcome {
        let nodes = self.nodes_in(&[State::Up]);
        if nodes.len() < 2 {
            return Ok(());
        }
        wait.sleep(HINT_DELAY)?;
        self.agree(wait)?;
        let must_enable = !self.manager.delivers_hints_when_off() && !self.stores_hints.load(SeqCst);
        if must_enable {
            nodes.iter().try_for_each(|node| self.manager.store_hints(node, true, wait))?;
        }
        let deliver = |node: &Arc<Node>| {
            let peers: Vec<_> = nodes
                .iter()
                .filter(|peer| peer.id != node.id)
                .map(|peer| address(peer.id).to_string())
                .collect();
            // A batch that is replayed can leave hints.
            self.manager.replay_batches(node, wait)?;
            self.manager.deliver_hints(node, &peers.join(","), wait)
        };
        let outcome = nodes.iter().try_for_each(deliver);
        if must_enable {
            self.store_hints(self.stores_hints.load(SeqCst), wait)?;
        }
        outcome
    }

    fn join(&self, id: NodeId, rack: u8, wait: &Wait) -> Outcome {
        let peers = self.all_up(wait)?;
        self.add(id, rack, Entry::Join, &peers[0], wait)?;
        self.settle(wait)
    }

    fn replace(&self, old: &Node, new: NodeId, wait: &Wait) -> Outcome {
        old.expect(&[State::Down])?;
        let peers = self.all_but(Some(old.id), wait)?;
        self.see_down(old, wait)?;
        self.add(new, old.rack, Entry::Replace { old: old.id }, &peers[0], wait)?;
        self.remove(old);
        self.settle(wait)
    }

    /// The new node runs what `peer` runs. If it fails to start, it is no member.
    fn add(&self, id: NodeId, rack: u8, entry: Entry, peer: &Node, wait: &Wait) -> Outcome {
        self.expect_one_version()?;
        let node = Arc::new(Node::new(self.site.clone(), self.layout(), id, rack, peer.server()));
        node.set_server(peer.server(), peer.mode());
        if id.0 == 0 || rack == 0 {
            return impossible("nodes and racks are counted from 1");
        }
        if std::fs::create_dir(node.folder()).is_err() {
            return impossible(format!("the cluster has had a {id} already"));
        }
        self.manager.before_ring_change(peer, wait)?;
        self.nodes.lock().push(node.clone());
        self.start(&node, entry, wait).inspect_err(|_| self.remove(&node))
    }

    fn leave(&self, node: &Node, keyspace: &str, wait: &Wait) -> Outcome {
        self.expect_one_version()?;
        if self.all_up(wait)?.len() < 2 {
            return impossible("the last node cannot leave");
        }
        self.manager.before_ring_change(node, wait)?;
        node.change(State::Up, State::Leaving)?;
        if let Err(error) = self.manager.decommission(node, keyspace, wait) {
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
        // A long run would fill the disk. The folder stays with its logs, and marks the node's number as used.
        _ = remove_subfolders(&node.folder());
    }

    /// Waits until all know of a change to the ring, and the data has followed it.
    fn settle(&self, wait: &Wait) -> Outcome {
        self.agree(wait)?;
        let Some(node) = self.nodes_in(&[State::Up]).into_iter().next() else { return Ok(()) };
        self.manager.after_new_members(&node, wait)?;
        self.manager.after_ring_change(&node, wait)
    }

    fn next_server(&self, version: &str, build: Option<&Build>) -> Outcome<Server> {
        match (self.upgrade_to(), build) {
            (Some(server), _) => Ok(server.clone()),
            (None, Some(build)) => {
                impossible(format!("the upgrade is to a build ({build}); name it with --upgrade-to"))
            }
            (None, None) => Server::try_from(version.to_owned()).map_err(ActionError::Impossible),
        }
    }

    fn upgrade(
        &self,
        node: &Node,
        server: Server,
        keeps_default_mode: bool,
        is_stopped: &dyn Fn() -> bool,
    ) -> Outcome {
        node.expect(&[State::Up])?;
        match self.manager.install(&self.site, &server, &Wait::new(START_LIMIT, is_stopped)) {
            Err(ActionError::Failed(error)) => return impossible(format!("{error:#}")),
            outcome => outcome?,
        }
        let wait = &Wait::new(self.manager.action_limit(), is_stopped);
        self.stop_cleanly(node, wait)?;
        let major = |server: &Server| server.version().map(|version| version.series().0);
        let is_major = major(&server) > major(&self.layout().server);
        node.set_server(server, (is_major && !keeps_default_mode).then_some(CompatibilityMode::Upgrading));
        self.start(node, Entry::Restart, wait)?;
        let are_all_up = self.nodes.lock().iter().all(|node| node.state() == State::Up);
        if are_all_up && self.expect_one_version().is_ok() {
            self.agree(wait)?;
            self.manager.after_new_members(node, wait)?;
        }
        Ok(())
    }
}

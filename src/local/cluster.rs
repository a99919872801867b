//! A cluster on this machine: starts it, and tells who its members are and what they have done.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use parking_lot::{Mutex, RwLock};

use super::cassandra::Cassandra;
use super::given::Given;
use super::launch::Entry;
use super::manager::NodeManager;
use super::node::{Member, Node, State};
use super::probes::Probes;
use super::process::Process;
use super::scylla::Scylla;
use super::site::{Site, address};
use super::wait::{ActionError, Outcome, START_LIMIT, Wait, impossible, retried};
use super::watch::Watches;
use super::{disk, fingerprint};
use crate::dialect::{Action, Layout, NodeId, Product, Server, logs};
use crate::history::NodeEvent;

/// Each takes a gigabyte or two of memory.
const MOST_NODES: u8 = 12;

/// Its nodes end with it.
pub struct LocalCluster {
    /// As it was asked for.
    pub(super) layout: Mutex<Layout>,
    /// The keys of its settings that are not in force.
    pub(super) ignored: Mutex<Vec<String>>,
    /// The first sign that its disk was full.
    pub(super) full_disk: Mutex<Option<String>>,
    pub(super) nodes: Mutex<Vec<Arc<Node>>>,
    pub(super) watches: Mutex<Watches>,
    pub(super) manager: Box<dyn NodeManager>,
    pub(super) stores_hints: AtomicBool,
    /// Shared by the actions that work on SSTables. A major compaction would interrupt them, and takes it alone.
    pub(super) sstables: RwLock<()>,
    /// By keyspace.
    pub(super) under_way: Mutex<BTreeMap<String, UnderWay>>,
    pub(super) clocks: Mutex<Clocks>,
    /// Gives snapshots and their copies names that none has had. A node takes one restore at a time, so that holds it.
    pub(super) serial: Mutex<u32>,
    pub(super) site: Arc<Site>,
}

/// An action that has been begun, and goes on beside the others.
pub(super) struct UnderWay {
    pub thread: JoinHandle<Outcome>,
    pub is_abandoned: Arc<AtomicBool>,
}

#[derive(Default)]
pub(super) struct Clocks {
    pub ahead: BTreeMap<NodeId, Duration>,
    /// The latest time that a clock had shown when it was set.
    pub shown: Option<Instant>,
}

pub(super) type Launched = Vec<(Arc<Node>, Arc<Process>)>;

impl LocalCluster {
    /// Starts the clusters side by side, and waits until all their nodes take CQL and see one another.
    pub fn start_all(
        wanted: &[(&Layout, &Given)],
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Vec<LocalCluster>> {
        let wait = Wait::new(START_LIMIT, is_stopped);
        let launch = |layout: &Layout, given: &Given| {
            let cluster = LocalCluster::new(layout, given)?;
            let launched = cluster.launch_all(&wait)?;
            anyhow::Ok((cluster, launched))
        };
        let cannot_start = |layout: &Layout| format!("cannot start {}", layout.server);
        let launches =
            wanted.iter().map(|(layout, given)| launch(layout, given).with_context(|| cannot_start(layout)));
        let mut clusters = Vec::new();
        for ((mut cluster, launched), (layout, given)) in
            launches.collect::<Result<Vec<_>>>()?.into_iter().zip(wanted)
        {
            let mut outcome = cluster.await_all(launched, &wait);
            // Another program can take a port between the check and the node's start.
            if outcome
                .as_ref()
                .is_err_and(|error| ["bind", "in use"].iter().any(|sign| error.to_string().contains(sign)))
            {
                drop(cluster);
                let launched;
                (cluster, launched) = launch(layout, given).with_context(|| cannot_start(layout))?;
                outcome = cluster.await_all(launched, &wait);
            }
            outcome.with_context(|| cannot_start(layout))?;
            clusters.push(cluster);
        }
        Ok(clusters)
    }

    pub(super) fn new(layout: &Layout, given: &Given) -> Result<Self> {
        Ok(LocalCluster {
            layout: Mutex::new(layout.clone()),
            ignored: Mutex::default(),
            full_disk: Mutex::default(),
            nodes: Mutex::default(),
            watches: Mutex::new(Watches::new(layout.server.product())),
            manager: match layout.server.product() {
                Product::Cassandra => Box::new(Cassandra),
                Product::Scylla => Box::new(Scylla::default()),
            },
            stores_hints: true.into(),
            sstables: RwLock::default(),
            under_way: Mutex::default(),
            clocks: Mutex::default(),
            serial: Mutex::default(),
            site: Arc::new(Site::new(given.clone())?),
        })
    }

    pub(super) fn launch_all(&self, wait: &Wait) -> Outcome<Launched> {
        let layout = self.with_config(self.layout.lock().clone());
        check_size(layout.nodes)?;
        self.check_disk()?;
        self.manager.install(&self.site, &layout.server, wait)?;
        self.manager.begin_cluster(&self.site, &layout)?;
        let ids: Vec<_> = (1..=layout.nodes).map(NodeId).collect();
        let mut launched = Vec::new();
        for &id in &ids {
            let node = Arc::new(Node::new(
                self.site.clone(),
                layout.clone(),
                id,
                layout.rack_of(id),
                layout.server.clone(),
            ));
            let peers: Vec<_> = ids.iter().copied().filter(|peer| *peer != id).collect();
            self.nodes.lock().push(node.clone());
            let process = self.launch(&node, Entry::Initial, &peers)?;
            launched.push((node, process));
        }
        Ok(launched)
    }

    pub(super) fn launch(&self, node: &Node, entry: Entry, peers: &[NodeId]) -> Outcome<Arc<Process>> {
        if let Some(own) = node.server().own()
            && fingerprint::stamp(&own.code).ok() != Some(own.stamp)
        {
            return impossible(format!("the files of {} have changed since castor began", node.server()));
        }
        node.launch(entry, peers, self.stores_hints.load(SeqCst), |launch| self.manager.configure(launch))
    }

    pub(super) fn await_up(&self, node: &Node, process: &Process, wait: &Wait) -> Outcome {
        node.await_ready(process, wait)?;
        self.manager.after_start(node, wait)?;
        node.mark_up();
        Ok(())
    }

    pub(super) fn await_all(&self, launched: Launched, wait: &Wait) -> Outcome {
        launched
            .iter()
            .try_for_each(|(node, process)| self.await_up(node, process, wait))
            .map_err(|error| self.blame_disk(error))?;
        self.agree(wait)?;
        if let Some((node, _)) = launched.first() {
            self.manager.after_new_members(node, wait)?;
            self.note_ignored_settings(node, wait)?;
        }
        for (node, process) in launched {
            self.watches.lock().add(node.id, process, true)?;
        }
        Ok(())
    }

    fn note_ignored_settings(&self, node: &Node, wait: &Wait) -> Outcome {
        let settings = self.with_config(self.layout.lock().clone()).settings;
        let (overridden, given): (Vec<_>, Vec<_>) =
            settings.keys().partition(|key| self.site.given.yaml.contains_key(key));
        let mut ignored = self.manager.ignored_settings(node, &given, wait)?;
        ignored.extend(overridden.into_iter().cloned());
        *self.ignored.lock() = ignored;
        Ok(())
    }

    /// What the cluster makes of a layout, with the user's file.
    pub fn with_config(&self, mut layout: Layout) -> Layout {
        let config = &self.site.given.config;
        layout.settings.extend(&config.settings);
        layout.unrecorded = config.unrecorded.keys().cloned().collect();
        layout
    }

    pub fn probes(&self) -> Option<&Probes> {
        self.site.given.probes.as_ref()
    }

    pub fn upgrade_to(&self) -> Option<&Server> {
        self.site.given.upgrade_to.as_ref()
    }

    /// With only the settings that are in force.
    pub fn layout(&self) -> Layout {
        let mut layout = self.with_config(self.layout.lock().clone());
        for key in self.ignored.lock().iter() {
            layout.settings = layout.settings.without(key);
        }
        layout
    }

    /// Each node's data, settings and logs are in its subfolder: `node1` and so on.
    pub fn folder(&self) -> &Path {
        &self.site.folder
    }

    /// That of each node's HTTP interface.
    pub fn api_port(&self) -> u16 {
        self.site.ports.api
    }

    /// Without those that have left or have been replaced. It never waits for an action.
    pub fn members(&self) -> Vec<Member> {
        self.nodes.lock().iter().map(|node| node.member()).collect()
    }

    /// What brings back the nodes that are away, and sets the clocks right.
    pub fn mending(&self) -> Vec<Action> {
        let mend = |member: Member| match member.state {
            State::Up | State::Joining | State::Leaving => None,
            State::Down => Some(Action::Start(member.id)),
            State::Paused => Some(Action::Resume(member.id)),
            State::Cut => Some(Action::Heal(member.id)),
            State::Overloaded => Some(Action::Relieve(member.id)),
            State::Failing => Some(Action::MendDisk(member.id)),
        };
        let mut actions = Vec::from_iter(self.members().into_iter().filter_map(mend));
        let clocks = self.clocks.lock();
        actions.extend(clocks.ahead.keys().map(|&node| Action::SetClock { node, ahead: 0 }));
        actions.extend(clocks.shown.map(|_| Action::OutwaitClocks));
        actions
    }

    pub(super) fn node(&self, id: NodeId) -> Outcome<Arc<Node>> {
        let node = self.nodes.lock().iter().find(|node| node.id == id).cloned();
        node.map_or_else(|| impossible(format!("the cluster has no {id}")), Ok)
    }

    pub(super) fn nodes_in(&self, states: &[State]) -> Vec<Arc<Node>> {
        self.nodes.lock().iter().filter(|node| states.contains(&node.state())).cloned().collect()
    }

    /// Whether a node has ended although castor had not asked it to.
    pub fn has_exited(&self) -> bool {
        self.nodes.lock().iter().any(|node| node.has_exited())
    }

    /// Whether castor has had a node purge tombstones by itself.
    pub fn has_purged(&self) -> bool {
        self.watches.lock().has_purged
    }

    /// What the nodes have done by themselves since the last call. Nothing once `check_disk` fails.
    pub fn events(&self, is_last: bool) -> Vec<(NodeId, NodeEvent)> {
        let events = self.watches.lock().events(is_last);
        if let Some(line) = events.iter().find_map(|(_, event)| disk::complaint(event)) {
            self.full_disk.lock().get_or_insert_with(|| line.clone());
        }
        if self.check_disk().is_ok() { events } else { Vec::new() }
    }

    /// Fails for good once the disk has been full. Nothing that goes wrong from then on is the server's fault.
    pub fn check_disk(&self) -> Result<()> {
        let mut sign = self.full_disk.lock();
        if sign.is_none() {
            *sign = disk::shortage(self.folder());
        }
        let Some(sign) = &*sign else { return Ok(()) };
        bail!(
            "the disk under {} is full ({sign}); free some space, or set TMPDIR to a folder on another disk",
            self.folder().display()
        )
    }

    /// A failure on a full disk is not the server's.
    pub(super) fn blame_disk(&self, error: ActionError) -> ActionError {
        let ActionError::Failed(_) = error else { return error };
        if logs::tells_of_full_disk(&error.to_string()) {
            self.full_disk.lock().get_or_insert_with(|| error.to_string());
        }
        self.check_disk().err().map_or(error, |full| ActionError::Impossible(full.to_string()))
    }

    /// Waits until each node that is up sees all that are up as alive and normal, and no stranger in the ring.
    pub fn await_agreement(&self, limit: Duration, is_stopped: &dyn Fn() -> bool) -> Outcome {
        self.agree(&Wait::new(limit, is_stopped)).map_err(|error| self.blame_disk(error))
    }

    pub(super) fn agree(&self, wait: &Wait) -> Outcome {
        wait.until(|| retried(self.disagreement(wait)))
    }

    fn disagreement(&self, wait: &Wait) -> Outcome<Option<String>> {
        let (members, up) = (self.members(), self.nodes_in(&[State::Up]));
        for node in &up {
            let view = self.manager.view(node, wait)?;
            let is_well = |peer: NodeId| {
                let at = address(peer);
                (peer == node.id || view.live.contains(&at))
                    && view.ring.contains(&at)
                    && !view.changing.contains(&at)
            };
            if let Some(peer) = up.iter().find(|peer| !is_well(peer.id)) {
                return Ok(Some(format!("{} does not see {} as up and normal", node.id, peer.id)));
            }
            if let Some(gone) =
                view.ring.iter().find(|at| members.iter().all(|member| address(member.id) != **at))
            {
                return Ok(Some(format!("{} still has {gone} in its ring", node.id)));
            }
        }
        Ok(None)
    }

    /// Waits until the nodes that are up have marked this one down. If it is cut off, it has marked them down too.
    pub fn await_seen_down(&self, node: NodeId, limit: Duration, is_stopped: &dyn Fn() -> bool) -> Outcome {
        self.see_down(&*self.node(node)?, &Wait::new(limit, is_stopped))
    }

    pub(super) fn see_down(&self, node: &Node, wait: &Wait) -> Outcome {
        let still_sees = |observer: &Node, peer: NodeId| {
            if !self.manager.view(observer, wait)?.live.contains(&address(peer)) {
                return Ok(None);
            }
            self.manager.convict(observer, peer, wait)?;
            Ok(Some(format!("{} still sees {peer} as up", observer.id)))
        };
        wait.until(|| {
            node.expect(&[State::Down, State::Paused, State::Cut])?;
            let mut obstacle = None;
            for peer in self.nodes_in(&[State::Up]) {
                obstacle = retried(still_sees(&peer, node.id))?.or(obstacle);
                if node.state() == State::Cut {
                    obstacle = retried(still_sees(node, peer.id))?.or(obstacle);
                }
            }
            Ok(obstacle)
        })
    }
}

pub(super) fn remove_subfolders(folder: &Path) -> std::io::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            std::fs::remove_dir_all(entry.path())?;
        }
    }
    Ok(())
}

fn check_size(nodes: u8) -> Result<()> {
    ensure!((1..=MOST_NODES).contains(&nodes), "a local cluster has from 1 to {MOST_NODES} nodes");
    for address in (1..=nodes).map(NodeId).map(address) {
        ensure!(
            std::net::UdpSocket::bind((address, 0)).is_ok(),
            "this machine lacks the address {address}. On macOS, run: sudo ifconfig lo0 alias {address}"
        );
    }
    Ok(())
}

//! Local clusters that serve one run after another, and start again only when they must.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::{Context, Result};

use super::cluster::{LocalCluster, remove_subfolders};
use super::given::Given;
use super::node::State;
use super::wait::{START_LIMIT, Wait};
use super::watch::Watches;
use crate::dialect::{Layout, NodeId};

/// The cluster under test and the oracle cluster, as far as they are local. Their nodes end with it.
#[derive(Default)]
pub struct Fleet {
    clusters: [Option<Arc<LocalCluster>>; 2],
    /// Set by whoever leaves a cluster unfit for the next run.
    pub is_spoiled: [Cell<bool>; 2],
}

impl LocalCluster {
    /// Puts an empty cluster of the same product in its place. Each node has the address that the node of its number had.
    pub fn restart_as(&self, layout: &Layout, is_stopped: &dyn Fn() -> bool) -> Result<()> {
        self.end_nodes();
        *self.layout.lock() = layout.clone();
        *self.clocks.lock() = Default::default();
        remove_subfolders(&self.site.folder)?;
        *self.watches.lock() = Watches::new(layout.server.product());
        *self.full_disk.lock() = None;
        self.stores_hints.store(true, SeqCst);
        let wait = Wait::new(START_LIMIT, is_stopped);
        let outcome = self.launch_all(&wait).and_then(|launched| self.await_all(launched, &wait));
        outcome.with_context(|| format!("cannot start {} again", self.layout().server))
    }

    fn end_nodes(&self) {
        self.abandon_overlaps();
        let old = std::mem::take(&mut *self.nodes.lock());
        old.iter().for_each(|node| node.kill());
    }

    /// One that was started to be broken can do all that another can.
    pub fn has_layout(&self, wanted: &Layout) -> bool {
        let now = self.layout.lock().clone();
        let Layout { breakable, rigging, .. } = now;
        now == Layout { breakable, rigging, unrecorded: now.unrecorded.clone(), ..wanted.clone() }
            && (breakable || !wanted.breakable)
            && rigging.covers(wanted.rigging)
    }

    /// Whether it has the members that it began with, all up and storing hints on a disk with room, and has never had another.
    fn is_whole(&self) -> bool {
        let members = self.members().into_iter().map(|member| (member.id, member.state));
        members.eq((1..=self.layout().nodes).map(|number| (NodeId(number), State::Up)))
            && !self.site.folder_of(NodeId(self.layout().nodes + 1)).exists()
            && self.mending().is_empty()
            && self.under_way.lock().is_empty()
            && self.stores_hints.load(SeqCst)
            && self.check_disk().is_ok()
    }
}

impl Fleet {
    fn has(&self, side: usize, layout: &Layout) -> bool {
        let Some(cluster) = &self.clusters[side] else { return false };
        cluster.has_layout(layout) && cluster.is_whole() && !self.is_spoiled[side].get()
    }

    /// The layouts that `provide` would have to start. A cluster that is not local has none.
    pub fn lacking(&self, wanted: &[Option<Layout>]) -> Vec<Layout> {
        let local = wanted.iter().enumerate().filter_map(|(side, layout)| Some((side, layout.as_ref()?)));
        local.filter(|(side, layout)| !self.has(*side, layout)).map(|(_, layout)| layout.clone()).collect()
    }

    /// A cluster for each layout. What one has logged until now is not held against its next user.
    pub fn provide(
        &mut self,
        wanted: &[Option<Layout>],
        given: &[&Given],
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Vec<Option<Arc<LocalCluster>>>> {
        let (mut sides, mut layouts) = (Vec::new(), Vec::new());
        for (side, layout) in wanted.iter().enumerate() {
            match (layout, &self.clusters[side]) {
                (Some(layout), Some(cluster)) if self.has(side, layout) => _ = cluster.events(true),
                (layout, old) => {
                    // A flush that hangs may still hold the old cluster, and its nodes must not outlast it.
                    old.iter().for_each(|old| old.end_nodes());
                    self.clusters[side] = None;
                    sides.extend(layout.is_some().then_some(side));
                    layouts.extend(layout.as_ref().map(|layout| (layout, given[side])));
                }
            }
        }
        for (side, cluster) in sides.into_iter().zip(LocalCluster::start_all(&layouts, is_stopped)?) {
            for key in cluster.ignored.lock().clone() {
                log::warn!("the server ignores the setting {key}, so it is not recorded");
            }
            self.clusters[side] = Some(Arc::new(cluster));
            self.is_spoiled[side].set(false);
        }
        Ok(self.clusters[..wanted.len()].to_vec())
    }
}

/// An action that was begun holds its cluster, and must not outlast the fleet.
impl Drop for Fleet {
    fn drop(&mut self) {
        self.clusters.iter().flatten().for_each(|cluster| cluster.abandon_overlaps());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Server;

    #[test]
    fn a_cluster_that_a_node_has_joined_and_left_serves_no_other_run() {
        let empty = Layout { nodes: 0, ..Layout::single(Server::Scylla) };
        let cluster = LocalCluster::new(&empty, &Default::default()).unwrap();
        assert!(cluster.is_whole());
        std::fs::create_dir(cluster.site.folder_of(NodeId(1))).unwrap();
        assert!(!cluster.is_whole());
    }
}

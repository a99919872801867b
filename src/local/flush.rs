//! Moves a keyspace's data from memory to SSTables.

use std::sync::Arc;

use anyhow::{Result, bail, ensure};

use super::cluster::LocalCluster;
use super::flush_command::FlushCommand;
use super::manager::Upkeep;
use super::node::{Node, State};
use super::wait::{ActionError, Wait};
use super::watch::DYING;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Flush,
    Compact,
    /// A flush, and then as `Action::CompactSome`.
    CompactSome(u16),
}

#[derive(Debug, thiserror::Error)]
pub enum FlushError {
    /// The node tells of it among its events.
    #[error("{0:#}")]
    Node(anyhow::Error),
    #[error("{0:#}")]
    Command(anyhow::Error),
}

/// Every way that a command has to flush its clusters.
#[derive(Clone, Default)]
pub struct Flusher {
    pub nodes: Vec<Arc<LocalCluster>>,
    pub command: Option<FlushCommand>,
}

impl Flusher {
    pub fn is_possible(&self) -> bool {
        !self.nodes.is_empty() || self.command.is_some()
    }

    /// Blocks until it is done. The user's command stands for both kinds.
    pub fn run(&self, storage: Storage, keyspace: &str) -> Result<(), FlushError> {
        self.nodes
            .iter()
            .try_for_each(|cluster| cluster.flush(storage, keyspace))
            .map_err(FlushError::Node)?;
        self.command.iter().try_for_each(|command| command.run(keyspace)).map_err(FlushError::Command)
    }
}

impl LocalCluster {
    /// On all nodes that run, side by side. While an action works on SSTables, a compaction is only a flush.
    fn flush(&self, storage: Storage, keyspace: &str) -> Result<()> {
        let alone = if storage == Storage::Flush { None } else { self.sstables.try_write() };
        match storage {
            Storage::Compact if alone.is_some() => self.on_all(Upkeep::Compact, keyspace),
            Storage::CompactSome(chosen) if alone.is_some() => {
                self.on_all(Upkeep::Flush, keyspace)?;
                self.on_all(Upkeep::CompactSome { chosen }, keyspace)
            }
            _ => self.on_all(Upkeep::Flush, keyspace),
        }
    }

    fn on_all(&self, upkeep: Upkeep, keyspace: &str) -> Result<()> {
        let nodes = self.nodes.lock().clone();
        std::thread::scope(|scope| {
            let start = |node| scope.spawn(move || self.flush_node(node, upkeep, keyspace));
            let threads: Vec<_> = nodes.iter().map(Arc::as_ref).map(start).collect();
            threads.into_iter().try_for_each(|thread| thread.join().expect("a flush does not panic"))
        })
    }

    /// A failure is also among the next events, unless an action caused it or the node's exit tells more.
    fn flush_node(&self, node: &Node, upkeep: Upkeep, keyspace: &str) -> Result<()> {
        let interruptions = node.interruptions();
        ensure!(!node.has_exited(), "cannot {upkeep}: {} has exited", node.id);
        if !matches!(node.state(), State::Up | State::Cut) {
            return Ok(());
        }
        let is_interrupted = || node.interruptions() != interruptions;
        // `Impossible` comes from a node that has been away and has not heard of the keyspace yet.
        let Err(ActionError::Failed(error)) =
            self.upkeep(node, upkeep, keyspace, &Wait::new(self.manager.action_limit(), &is_interrupted))
        else {
            return Ok(());
        };
        if is_interrupted() {
            return Ok(());
        }
        std::thread::sleep(DYING);
        let error = format!("cannot {upkeep}: {}", error.root_cause());
        if !node.has_exited() {
            self.watches.lock().note_storage_error(node.id, error.clone());
        }
        bail!(error)
    }
}

//! Moves a keyspace's data from memory to SSTables.

use std::process::{Command, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::cluster::LocalCluster;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Flush,
    Compact,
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
    /// The user's shell command. It finds the keyspace in `$CASTOR_KEYSPACE`.
    pub command: Option<String>,
}

impl Flusher {
    pub fn is_possible(&self) -> bool {
        !self.nodes.is_empty() || self.command.is_some()
    }

    /// Blocks until it is done. The user's command stands for both kinds.
    pub fn run(&self, storage: Storage, keyspace: &str) -> Result<(), FlushError> {
        let verb = if storage == Storage::Compact { "compact" } else { "flush" };
        self.nodes.iter().try_for_each(|node| node.node.command(verb, keyspace)).map_err(FlushError::Node)?;
        self.run_command(keyspace).map_err(FlushError::Command)
    }

    fn run_command(&self, keyspace: &str) -> Result<()> {
        let Some(command) = &self.command else { return Ok(()) };
        let mut shell = Command::new("sh");
        shell.args(["-c", command]).env("CASTOR_KEYSPACE", keyspace).stdin(Stdio::null());
        let output = shell.output().context("cannot run --flush-command")?;
        ensure!(
            output.status.success(),
            "--flush-command failed ({}): {}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim()
        );
        Ok(())
    }
}

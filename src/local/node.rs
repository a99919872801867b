//! One node: starts it, flushes it, and tells what it has done by itself.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use parking_lot::Mutex;
use tempfile::NamedTempFile;

use super::log::Log;
use super::process::{Exit, Ports, Process, free_ports};
use crate::dialect::Server;
use crate::history::NodeEvent;

/// A command that fails because its node is dying is answered before the node is known to be gone.
const DYING: Duration = Duration::from_millis(500);

pub struct LocalNode {
    pub address: SocketAddr,
    server: Server,
    ports: Ports,
    /// Held for as long as a command takes.
    process: Mutex<Process>,
    watch: Mutex<Watch>,
}

struct Watch {
    log: Log<File>,
    exit: Exit,
    has_told_of_exit: bool,
    storage_errors: Vec<String>,
    /// Errors that wait to see whether they are the last words of a node that exits.
    held: Vec<(Instant, Vec<String>)>,
    /// Unlinked once the node has it open, so that it goes however castor ends.
    file: Option<NamedTempFile>,
}

fn launch(server: &Server, ports: Ports) -> Result<(Process, Watch)> {
    let file = tempfile::Builder::new().prefix("castor-log.").tempfile()?;
    let process = Process::spawn(server, ports, file.path())?;
    let (log, exit) = (Log::new(server.product(), file.reopen()?), process.exit.clone());
    Ok((
        process,
        Watch {
            log,
            exit,
            has_told_of_exit: false,
            storage_errors: Vec::new(),
            held: Vec::new(),
            file: Some(file),
        },
    ))
}

impl LocalNode {
    /// Starts the nodes side by side, and waits until all take CQL.
    pub fn start_all(servers: &[Server], is_stopped: &dyn Fn() -> bool) -> Result<Vec<LocalNode>> {
        let mut nodes = servers.iter().map(LocalNode::spawn).collect::<Result<Vec<_>>>()?;
        for node in &mut nodes {
            let mut outcome = node.await_ready(is_stopped);
            // Somebody else can take a port between the check and the node's start.
            if outcome
                .as_ref()
                .is_err_and(|error| ["bind", "in use"].iter().any(|sign| error.to_string().contains(sign)))
            {
                *node = LocalNode::spawn(&node.server)?;
                outcome = node.await_ready(is_stopped);
            }
            outcome.with_context(|| format!("cannot start {}", node.server))?;
        }
        Ok(nodes)
    }

    fn spawn(server: &Server) -> Result<Self> {
        let ports = free_ports()?;
        let (process, watch) = launch(server, ports)?;
        let address = (Ipv4Addr::LOCALHOST, ports[0]).into();
        Ok(LocalNode {
            address,
            server: server.clone(),
            ports,
            process: Mutex::new(process),
            watch: Mutex::new(watch),
        })
    }

    fn await_ready(&self, is_stopped: &dyn Fn() -> bool) -> Result<()> {
        self.process.lock().await_ready(is_stopped)?;
        let mut watch = self.watch.lock();
        watch.file = None;
        // What it says of its machine as it starts is no answer to anything that castor sent.
        for lines in watch.log.errors(true) {
            log::debug!("{} logged as it started: {}", self.server, lines.join(" "));
        }
        Ok(())
    }

    /// Puts a new, empty node at the same address.
    pub fn restart(&self, is_stopped: &dyn Fn() -> bool) -> Result<()> {
        self.process.lock().end();
        (*self.process.lock(), *self.watch.lock()) = launch(&self.server, self.ports)?;
        self.await_ready(is_stopped).with_context(|| format!("cannot start {} again", self.server))
    }

    pub fn has_exited(&self) -> bool {
        self.watch.lock().exit.get().is_some()
    }

    /// What has happened since the last call. The errors of a node that has exited are in the end of its log.
    pub fn events(&self, is_last: bool) -> Vec<NodeEvent> {
        let watch = &mut *self.watch.lock();
        let status = watch.exit.get().cloned();
        watch.held.extend(watch.log.errors(is_last).into_iter().map(|lines| (Instant::now(), lines)));
        match status {
            Some(_) if std::mem::replace(&mut watch.has_told_of_exit, true) => Vec::new(),
            Some(status) => vec![NodeEvent::Exited { status, end_of_log: watch.log.last_lines() }],
            None => {
                let failures = watch.storage_errors.drain(..).map(NodeEvent::StorageFailed);
                watch
                    .held
                    .extract_if(.., |held| is_last || held.0.elapsed() > 2 * DYING)
                    .map(|held| NodeEvent::Logged(held.1))
                    .chain(failures)
                    .collect()
            }
        }
    }

    /// A failure is also among the next events.
    pub(super) fn command(&self, verb: &str, keyspace: &str) -> Result<()> {
        let error = match self.process.lock().command(verb, keyspace) {
            Ok(answer) if answer == "ok" => return Ok(()),
            Ok(answer) => format!("cannot {verb}: {}", answer.trim_start_matches("error ")),
            Err(error) => format!("cannot {verb}: {error:#}"),
        };
        std::thread::sleep(DYING);
        self.watch.lock().storage_errors.push(error.clone());
        bail!(error)
    }
}

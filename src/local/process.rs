//! The script that runs a node. It ends when its standard input closes, so it cannot outlive castor, however castor ends.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempDir;

use crate::dialect::Server;

pub const DEFAULT_VERSION: &str = "5.0.9";

const FILES: [(&str, &str); 3] = [
    ("cassandra-node", include_str!("../../scripts/cassandra-node")),
    ("Node.java", include_str!("../../scripts/Node.java")),
    ("scylla-node", include_str!("../../scripts/scylla-node")),
];
const PORT_NAMES: [&str; 4] = ["NODE_PORT", "NODE_STORAGE_PORT", "NODE_SHARD_PORT", "NODE_API_PORT"];
/// Long enough for a slow download.
const START_LIMIT: Duration = Duration::from_secs(900);
const COMMAND_LIMIT: Duration = Duration::from_secs(300);
const POLL: Duration = Duration::from_millis(50);

/// The one for CQL comes first.
pub type Ports = [u16; 4];

/// How the node ended, once it has.
pub type Exit = Arc<OnceLock<String>>;

pub struct Process {
    child: Child,
    answers: Receiver<String>,
    pub exit: Exit,
    /// Needed only until the node is up.
    scripts: Option<TempDir>,
}

impl Process {
    pub fn spawn(server: &Server, ports: Ports, log: &Path) -> Result<Self> {
        let scripts = tempfile::Builder::new().prefix("castor-script.").tempdir()?;
        FILES.iter().try_for_each(|(name, text)| std::fs::write(scripts.path().join(name), text))?;
        let mut command = Command::new("bash");
        match server {
            Server::Cassandra(version) => {
                command.arg(scripts.path().join("cassandra-node")).args(["run", version])
            }
            Server::Scylla => command.arg(scripts.path().join("scylla-node")).arg("run"),
        };
        let mut child = command
            .envs(PORT_NAMES.into_iter().zip(ports.map(|port| port.to_string())))
            .env("NODE_LOG", log)
            .env_remove("NODE_ADDRESS")
            .env_remove("NODE_SEEDS")
            .env_remove("NODE_DIR")
            // Ctrl-C is for castor, which still needs the node to finish its requests.
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .context("cannot run bash")?;
        let output = BufReader::new(child.stdout.take().context("the node has no output")?);
        let ((sender, answers), exit) = (mpsc::channel(), Exit::default());
        let own_exit = exit.clone();
        std::thread::spawn(move || {
            for line in output.lines().map_while(Result::ok) {
                match line.strip_prefix("exited ") {
                    Some(status) => _ = own_exit.set(describe(status)),
                    None => _ = sender.send(line),
                }
            }
            own_exit.get_or_init(|| "its script has ended".to_owned());
        });
        Ok(Process { child, answers, exit, scripts: Some(scripts) })
    }

    pub fn await_ready(&mut self, is_stopped: &dyn Fn() -> bool) -> Result<()> {
        let start = Instant::now();
        loop {
            match self.answers.recv_timeout(POLL) {
                Ok(line) if line == "ready" => break,
                Err(RecvTimeoutError::Disconnected) => {
                    let mut reason = String::new();
                    if let Some(mut errors) = self.child.stderr.take() {
                        errors.read_to_string(&mut reason)?;
                    }
                    bail!("{}", reason.trim());
                }
                _ => ensure!(!is_stopped() && start.elapsed() < START_LIMIT, "stopped while waiting for it"),
            }
        }
        self.scripts = None;
        Ok(())
    }

    /// Returns the node's answer.
    pub fn command(&mut self, verb: &str, keyspace: &str) -> Result<String> {
        writeln!(self.child.stdin.as_mut().context("the node has stopped")?, "{verb} {keyspace}")?;
        self.answers.recv_timeout(COMMAND_LIMIT).context("the node does not answer")
    }

    pub fn end(&mut self) {
        self.child.stdin = None;
        // A script that is still downloading ends by itself once that is done.
        let start = Instant::now();
        while matches!(self.child.try_wait(), Ok(None)) && start.elapsed() < Duration::from_secs(10) {
            std::thread::sleep(POLL);
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}

/// A shell adds 128 to the number of a signal.
fn describe(status: &str) -> String {
    match status.parse::<u8>() {
        Ok(status @ 129..) => format!("signal {}", status - 128),
        _ => format!("status {status}"),
    }
}

/// Below the range from which the system picks ports for outgoing connections.
pub fn free_ports() -> Result<Ports> {
    let candidates = std::iter::repeat_with(|| rand::random_range(20_000..32_000)).take(1000);
    let listeners =
        candidates.filter_map(|port| Some((port, TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()?)));
    // All are held at once, so that none is drawn twice.
    let held: Vec<_> = listeners.take(PORT_NAMES.len()).collect();
    held.iter()
        .map(|(port, _)| *port)
        .collect::<Vec<_>>()
        .try_into()
        .ok()
        .context("no free port on 127.0.0.1")
}

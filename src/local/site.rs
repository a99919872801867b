//! What all nodes of a cluster share: a folder that goes however castor ends, and their ports.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, PipeWriter};
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::given::Given;
use super::wait::{Outcome, Wait, failed};
use crate::dialect::NodeId;

/// Makes the folder, and removes it when its input closes: when castor and all the nodes have ended.
const KEEPER: &str = r#"
trap '' HUP PIPE
folder=$(mktemp -d "${TMPDIR:-/tmp}/castor-cluster.XXXXXX") || exit
(cd "$folder" && pwd)
cat >/dev/null
for disk in "$folder"/mounts/node[0-9]*; do fusermount3 -uzq "$disk" || umount -l "$disk"; done
rm -rf "$folder"
"#;

pub struct Ports {
    pub cql: u16,
    pub storage: u16,
    pub shard_aware: u16,
    pub api: u16,
    /// The UDP ports of the same numbers. They keep other castors away even while no node listens.
    _claims: Vec<UdpSocket>,
}

pub struct Site {
    pub given: Given,
    pub ports: Ports,
    /// Only its owner can enter it.
    pub folder: PathBuf,
    /// Goes with each request to a node's HTTP interface.
    pub api_secret: String,
    keeper: Child,
    lifeline: Option<PipeWriter>,
}

/// Where clients and peers reach a node.
pub fn address(node: NodeId) -> Ipv4Addr {
    Ipv4Addr::new(127, 0, 0, node.0)
}

impl Site {
    /// It outlasts its node, so that no number is given twice.
    pub fn folder_of(&self, node: NodeId) -> PathBuf {
        self.folder.join(format!("node{}", node.0))
    }

    pub fn mount_point_of(&self, node: NodeId) -> PathBuf {
        self.folder.join("mounts").join(format!("node{}", node.0))
    }

    /// While this file is there, nodes hold what is streamed to the keyspace. One that does so writes to the file.
    pub fn stream_hold(&self, keyspace: &str) -> PathBuf {
        self.folder.join(format!("hold-{}", hex::encode(keyspace)))
    }

    pub fn new(given: Given) -> Result<Self> {
        let ports = free_ports()?;
        let (input, lifeline) = std::io::pipe()?;
        let mut command = Command::new("bash");
        command.args(["-c", KEEPER]).process_group(0).stdin(input).stdout(Stdio::piped());
        if given.has_little_data && std::env::var_os("TMPDIR").is_none() {
            command.envs(super::disk::folder_in_memory().map(|folder| ("TMPDIR", folder)));
        }
        let mut keeper = command.stderr(Stdio::null()).spawn().context("cannot run bash")?;
        let mut line = String::new();
        BufReader::new(keeper.stdout.take().context("bash has no output")?).read_line(&mut line)?;
        let folder = PathBuf::from(line.trim_end_matches('\n'));
        let api_secret = hex::encode(rand::random::<[u8; 16]>());
        let site = Site { given, ports, folder, api_secret, keeper, lifeline: Some(lifeline) };
        ensure!(site.folder.is_dir(), "cannot make a folder in {}", std::env::temp_dir().display());
        site.add_file("supervise", include_str!("../../scripts/supervise"))?;
        Ok(site)
    }

    /// The folder stays for as long as a process holds this open.
    pub fn lifeline(&self) -> Result<PipeWriter> {
        Ok(self.lifeline.as_ref().context("the cluster has ended")?.try_clone()?)
    }

    /// Leaves a file that is there already, since a shell may be reading it.
    pub fn add_file(&self, name: &str, text: &str) -> Result<()> {
        let path = self.folder.join(name);
        if !path.exists() {
            std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }

    /// Fails with what the script has said. A script that castor gives up on is left to end by itself.
    pub fn run_script(&self, name: &str, arguments: &[OsString], wait: &Wait) -> Outcome {
        let errors = self.folder.join("script.log");
        let mut command = Command::new("bash");
        command.arg(self.folder.join(name)).args(arguments);
        command.process_group(0).stdin(Stdio::null()).stdout(Stdio::null());
        command.stderr(File::create(&errors).context("cannot write in the cluster's folder")?);
        let mut child = command.spawn().context("cannot run bash")?;
        wait.until(|| match child.try_wait().context("cannot wait for bash")? {
            None => Ok(Some(format!("`{name}` has not ended"))),
            Some(status) if status.success() => Ok(None),
            Some(_) => {
                // Maven writes colour codes even into a file.
                failed(
                    console::strip_ansi_codes(&std::fs::read_to_string(&errors).unwrap_or_default()).trim(),
                )
            }
        })
    }
}

/// Each node holds its site, so the nodes have ended by now.
impl Drop for Site {
    fn drop(&mut self) {
        self.lifeline = None;
        _ = self.keeper.wait();
    }
}

/// Below the range from which the system picks ports for outgoing connections.
fn free_ports() -> Result<Ports> {
    let claim = |port: u16| {
        let claim = UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
        Some((port, claim))
    };
    let candidates = std::iter::repeat_with(|| rand::random_range(20_000..32_000)).take(1000);
    let (numbers, _claims): (Vec<_>, _) = candidates.filter_map(claim).take(4).unzip();
    let [cql, storage, shard_aware, api] = numbers.try_into().ok().context("no free port on 127.0.0.1")?;
    Ok(Ports { cql, storage, shard_aware, api, _claims })
}

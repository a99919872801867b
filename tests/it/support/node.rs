//! Real nodes for the tests, and another client's way into them.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use serde_json::Value;

use super::castor::binary;
use super::file;
use super::frame::{Cell, Frame, Page, short_sized, sized};

/// A cluster under `castor nodes`. It ends with the tests' process, which holds its standard input.
pub struct Cluster {
    process: Mutex<(Child, BufReader<ChildStdout>)>,
    /// Its first line.
    pub greeting: Value,
}

/// It keeps its cluster alive.
pub struct Node {
    number: u8,
    pub cluster: Arc<Cluster>,
}

/// The long checks can run on another server.
fn server() -> String {
    std::env::var("CASTOR_SERVER").unwrap_or("5.0.9".to_owned())
}

static SHARED: [OnceLock<Node>; 2] = [const { OnceLock::new() }; 2];

pub fn first() -> &'static Node {
    SHARED[0].get_or_init(|| Node::start(&server(), &[]))
}

pub fn second() -> &'static Node {
    SHARED[1].get_or_init(|| Node::start(&server(), &[]))
}

/// Those that have been started.
pub(super) fn shared_nodes() -> impl Iterator<Item = &'static Node> {
    SHARED.iter().filter_map(OnceLock::get)
}

/// Held by a test that starts nodes of its own, so that few run at once.
pub fn extra_nodes() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

fn free_port() -> u16 {
    std::iter::repeat_with(|| rand::random_range(10_000..19_000))
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

/// An address on which nothing listens.
pub fn closed_port() -> String {
    format!("127.0.0.1:{}", free_port())
}

/// `level` is the protocol's code for a consistency level.
pub fn query_at(address: &str, level: u8, text: &str) -> Result<Vec<Vec<Cell>>, String> {
    let mut socket = TcpStream::connect(address).unwrap();
    let mut exchange = |opcode, body| {
        Frame { version: 4, flags: 0, stream: 0, opcode, body }.write(&mut socket).unwrap();
        Frame::read(&mut socket).unwrap()
    };
    exchange(0x01, [vec![0, 1], short_sized(b"CQL_VERSION"), short_sized(b"3.0.0")].concat());
    let answer = exchange(0x07, [sized(text.as_bytes()), vec![0, level, 0]].concat());
    if answer.opcode == 0 {
        return Err(String::from_utf8_lossy(&answer.body).into_owned());
    }
    Ok(Page::parse(&answer).map_or(Vec::new(), |page| page.rows))
}

fn read_json(output: &mut BufReader<ChildStdout>) -> Value {
    let mut line = String::new();
    output.read_line(&mut line).unwrap();
    serde_json::from_str(&line).expect("`castor nodes` has ended")
}

impl Cluster {
    /// `server` is a version of Cassandra, or `scylla`.
    pub fn start(server: &str, flags: &[&str]) -> Arc<Cluster> {
        let mut command = Command::new(binary());
        command.args(["nodes", server]).args(flags).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap());
        let greeting = read_json(&mut output);
        Arc::new(Cluster { process: Mutex::new((child, output)), greeting })
    }

    /// Sends one request, and returns the answer whatever its outcome.
    pub fn ask(&self, request: &Value) -> Value {
        let (child, output) = &mut *self.process.lock().unwrap();
        writeln!(child.stdin.as_mut().unwrap(), "{request}").unwrap();
        read_json(output)
    }

    pub fn node(self: &Arc<Self>, number: u8) -> Node {
        Node { number, cluster: self.clone() }
    }

    pub fn folder(&self) -> PathBuf {
        self.greeting["folder"].as_str().unwrap().into()
    }

    /// Ends castor with SIGKILL.
    pub fn kill_launcher(&self) {
        self.process.lock().unwrap().0.kill().unwrap();
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let (child, _) = self.process.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner());
        child.stdin = None;
        child.wait().unwrap();
    }
}

impl Node {
    /// A cluster of one. The flags are those of `castor nodes`.
    pub fn start(server: &str, flags: &[&str]) -> Node {
        Cluster::start(server, flags).node(1)
    }

    fn port(&self) -> u16 {
        self.cluster.greeting["members"][0]["address"].as_str().unwrap().parse::<SocketAddr>().unwrap().port()
    }

    pub fn address(&self) -> String {
        format!("127.0.0.{}:{}", self.number, self.port())
    }

    pub fn folder(&self) -> PathBuf {
        self.cluster.folder().join(format!("node{}", self.number))
    }

    /// Runs one statement, unpaged.
    pub fn query(&self, text: &str) -> Vec<Vec<Cell>> {
        self.query_at(1, text).unwrap_or_else(|error| panic!("{text}: {error}"))
    }

    pub fn query_at(&self, level: u8, text: &str) -> Result<Vec<Vec<Cell>>, String> {
        query_at(&self.address(), level, text)
    }

    /// The integers in a result's first row.
    pub fn numbers(&self, text: &str) -> Vec<i64> {
        let number = |bytes: &Vec<u8>| {
            bytes.iter().fold(-i64::from(bytes[0] >> 7), |number, &byte| number << 8 | i64::from(byte))
        };
        self.query(text)[0].iter().flatten().map(number).collect()
    }

    pub fn has_keyspace(&self, keyspace: &str) -> bool {
        let names = self.query("SELECT keyspace_name FROM system_schema.keyspaces");
        names.iter().flatten().flatten().any(|name| name == keyspace.as_bytes())
    }

    /// What the last statement of a script gives through the Python driver.
    pub fn run_script(&self, script: &Path) -> String {
        // Castor's scripts all use one keyspace.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let mut python = Command::new(file("target/python/bin/python"));
        python.arg(file("tests/outside_client.py")).arg(script).arg(self.port().to_string());
        let output = python.output().expect("the Python driver is missing: run `make test`");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }
}

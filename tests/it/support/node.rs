//! Real nodes for the tests, and another client's way into them.

use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard};

use super::file;
use super::frame::{Cell, Frame, Page, short_sized, sized};

/// It ends with the tests' process, which holds its standard input.
pub struct Node {
    pub port: u16,
    /// That of ScyllaDB's REST API.
    api_port: Option<u16>,
    child: Child,
}

/// The long checks can run on another server.
fn server() -> String {
    std::env::var("CASTOR_SERVER").unwrap_or("5.0.9".to_owned())
}

pub fn first() -> &'static Node {
    static NODE: LazyLock<Node> = LazyLock::new(|| Node::start(&server(), &[]));
    &NODE
}

pub fn second() -> &'static Node {
    static NODE: LazyLock<Node> = LazyLock::new(|| Node::start(&server(), &[]));
    &NODE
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

impl Node {
    /// `version` is one of Cassandra, or `scylla`.
    pub fn start(version: &str, env: &[(&str, &str)]) -> Node {
        let (port, api_port) = (free_port(), free_port());
        let (script, arguments) = if version == "scylla" {
            ("scylla-node", &["run"][..])
        } else {
            ("cassandra-node", &["run", version][..])
        };
        let mut child = Command::new(file(&format!("scripts/{script}")))
            .args(arguments)
            .env("NODE_SHARD_PORT", free_port().to_string())
            .env("NODE_API_PORT", api_port.to_string())
            .env("NODE_PORT", port.to_string())
            .env("NODE_STORAGE_PORT", free_port().to_string())
            .envs(env.iter().copied())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "ready\n", "{version} did not start");
        Node { port, api_port: (version == "scylla").then_some(api_port), child }
    }

    pub fn has_exited(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// Runs one statement, unpaged.
    pub fn query(&self, text: &str) -> Vec<Vec<Cell>> {
        let mut socket = TcpStream::connect(self.address()).unwrap();
        let mut exchange = |opcode, body| {
            Frame { version: 4, flags: 0, stream: 0, opcode, body }.write(&mut socket).unwrap();
            Frame::read(&mut socket).unwrap()
        };
        exchange(0x01, [vec![0, 1], short_sized(b"CQL_VERSION"), short_sized(b"3.0.0")].concat());
        let answer = exchange(0x07, [sized(text.as_bytes()), vec![0, 1, 0]].concat());
        assert_ne!(answer.opcode, 0, "{text}: {}", String::from_utf8_lossy(&answer.body));
        Page::parse(&answer).map_or(Vec::new(), |page| page.rows)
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
        python
            .arg(file("tests/outside_client.py"))
            .arg(script)
            .arg(self.port.to_string())
            .args(self.api_port.map(|port| port.to_string()));
        let output = python.output().expect("the Python driver is missing: run `make test`");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.child.stdin = None;
        self.child.wait().unwrap();
    }
}

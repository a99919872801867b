//! A local cluster with one small table, and ways to see what each node holds.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{Cluster, Node};

pub const ONE: u8 = 1;
pub const ALL: u8 = 5;
pub const NODE_LOCAL: u8 = 11;
pub const ROWS: usize = 20;

/// A cluster with the table `ks.t`, of which two nodes hold each row.
pub struct Lab {
    pub cluster: Arc<Cluster>,
    pub is_scylla: bool,
}

pub fn eventually(what: &str, test: impl Fn() -> bool) {
    let began = Instant::now();
    while !test() {
        assert!(began.elapsed() < Duration::from_secs(60), "{what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// Whether the node answers OPTIONS within a second.
pub fn answers(node: &Node) -> bool {
    let Ok(mut socket) = TcpStream::connect(node.address()) else { return false };
    socket.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    socket.write_all(&[4, 0, 0, 0, 5, 0, 0, 0, 0]).is_ok() && socket.read_exact(&mut [0; 9]).is_ok()
}

pub fn texts(node: &Node, statement: &str) -> Vec<String> {
    node.query(statement)
        .into_iter()
        .flatten()
        .flatten()
        .map(|cell| String::from_utf8(cell).unwrap())
        .collect()
}

impl Lab {
    pub fn start(server: &str, flags: &str, keyspace_options: &str) -> Lab {
        let flags: Vec<_> = flags.split(' ').chain(["--breakable"]).collect();
        let lab = Lab { cluster: Cluster::start(server, &flags), is_scylla: server == "scylla" };
        let replication = "{'class': 'NetworkTopologyStrategy', 'replication_factor': 2}";
        lab.define(&format!("CREATE KEYSPACE ks WITH replication = {replication} {keyspace_options}"));
        lab.define("CREATE TABLE ks.t (p int PRIMARY KEY, v int)");
        lab
    }

    pub fn define(&self, statement: &str) {
        self.node(1).query(statement);
        let version = |number| self.node(number).query("SELECT schema_version FROM system.local");
        eventually("the schemas differ", || {
            self.members().iter().all(|member| version(member.0) == version(1))
        });
    }

    pub fn node(&self, number: u8) -> Node {
        self.cluster.node(number)
    }

    /// Nothing that a node logs on the way may be more than the noise of a fault.
    #[track_caller]
    pub fn ask(&self, request: Value) -> Value {
        let began = Instant::now();
        let answer = self.cluster.ask(&request);
        println!("{request}: {} after {:.1?}", answer["outcome"], began.elapsed());
        let events = answer["events"].as_array().unwrap();
        let others: Vec<_> = events.iter().filter(|event| event["is_fault_noise"] != true).collect();
        assert!(others.is_empty(), "{request}: {}: {others:#?}", answer["error"]);
        answer
    }

    #[track_caller]
    pub fn expect(&self, request: Value) {
        let answer = self.ask(request);
        assert_eq!(answer["outcome"], "done", "{}", answer["error"]);
    }

    #[track_caller]
    pub fn perform(&self, action: Value) {
        self.expect(json!({"do": action, "keyspace": "ks"}));
    }

    /// An action in the words of a script.
    #[track_caller]
    pub fn take(&self, step: &str) {
        self.expect(json!({"step": step, "keyspace": "ks"}));
    }

    #[track_caller]
    pub fn refuses(&self, action: Value, reason: &str) {
        let answer = self.ask(json!({"do": action, "keyspace": "ks"}));
        assert_eq!(answer["outcome"], "impossible", "{}", answer["error"]);
        assert!(answer["error"].as_str().unwrap().contains(reason), "{}", answer["error"]);
    }

    #[track_caller]
    pub fn take_away(&self, verb: &str, node: u8) {
        self.expect(json!({"do": {verb: node}, "await": {"seen_down": node}}));
    }

    #[track_caller]
    pub fn bring_back(&self, verb: &str, node: u8) {
        self.expect(json!({"do": {verb: node}, "await": "agreement"}));
    }

    pub fn members(&self) -> Vec<(u8, String)> {
        let member =
            |own: &Value| (own["id"].as_u64().unwrap() as u8, own["state"].as_str().unwrap().to_owned());
        self.cluster.ask(&json!({}))["members"].as_array().unwrap().iter().map(member).collect()
    }

    /// Gives every row this value.
    pub fn write(&self, node: u8, level: u8, value: i32) {
        for p in 0..ROWS {
            // A busy machine can make a write time out.
            let statement = format!("INSERT INTO ks.t (p, v) VALUES ({p}, {value})");
            eventually(&statement, || self.node(node).query_at(level, &statement).is_ok());
        }
    }

    /// The keys that have this value on the node itself. The reads mend nothing.
    pub fn own_rows(&self, node: u8, value: i32) -> BTreeSet<usize> {
        let has_value = |p: &usize| {
            if self.is_scylla {
                let statement = format!("SELECT value FROM MUTATION_FRAGMENTS(ks.t) WHERE p = {p}");
                let cell = format!("{{\"v\":\"{value}\"}}");
                return texts(&self.node(node), &statement).iter().any(|own| own.replace(' ', "") == cell);
            }
            let rows = self.node(node).query_at(NODE_LOCAL, &format!("SELECT v FROM ks.t WHERE p = {p}"));
            rows.unwrap() == [[Some(value.to_be_bytes().to_vec())]]
        };
        (0..ROWS).filter(has_value).collect()
    }

    pub fn copies(&self, nodes: &[u8], value: i32) -> usize {
        nodes.iter().map(|node| self.own_rows(*node, value).len()).sum()
    }

    /// Node 2 misses the value, and gets no hint of it. Hints must be off.
    pub fn diverge(&self, value: i32) {
        self.take_away("cut", 2);
        self.write(1, ONE, value);
        self.bring_back("heal", 2);
        assert_eq!([self.copies(&[1], value), self.copies(&[2], value)], [ROWS, 0]);
    }

    /// The name and the size of each data file of a table.
    pub fn sstables(&self, node: u8, table: &str) -> BTreeSet<(String, u64)> {
        self.files(node, table).into_iter().filter(|file| file.0.ends_with("-Data.db")).collect()
    }

    pub fn files(&self, node: u8, table: &str) -> BTreeSet<(String, u64)> {
        let entries = |folder| std::fs::read_dir(folder).unwrap().flatten();
        let name = |entry: &std::fs::DirEntry| entry.file_name().into_string().unwrap();
        entries(self.node(node).folder().join("data/ks"))
            .filter(|folder| name(folder).starts_with(&format!("{table}-")))
            .flat_map(|folder| entries(folder.path()))
            .filter_map(|file| Some((name(&file), file.metadata().ok()?.len())))
            .collect()
    }

    /// The last byte of each peer's address, and its rack.
    pub fn peers(&self, node: u8) -> BTreeSet<(u8, String)> {
        let rows = self.node(node).query("SELECT peer, rack FROM system.peers");
        let peer =
            |row: Vec<Option<Vec<u8>>>| Some((row[0].as_ref()?[3], String::from_utf8(row[1].clone()?).ok()?));
        rows.into_iter().filter_map(peer).collect()
    }

    pub fn has_peers(&self, node: u8, peers: &[(u8, &str)]) {
        let peers: BTreeSet<_> = peers.iter().map(|(number, rack)| (*number, rack.to_string())).collect();
        eventually(&format!("node {node} lacks the peers {peers:?}"), || self.peers(node) == peers);
    }
}

//! `castor nodes`: each action on a local cluster, with evidence from outside castor that it happened.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{Castor, Cluster, Node, extra_nodes};

const ONE: u8 = 1;
const ALL: u8 = 5;
const NODE_LOCAL: u8 = 11;
const ROWS: usize = 20;

/// A cluster with the table `ks.t`, of which two nodes hold each row.
struct Lab {
    cluster: Arc<Cluster>,
    is_scylla: bool,
}

fn eventually(what: &str, test: impl Fn() -> bool) {
    let began = Instant::now();
    while !test() {
        assert!(began.elapsed() < Duration::from_secs(60), "{what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// Whether the node answers OPTIONS within a second.
fn answers(node: &Node) -> bool {
    let Ok(mut socket) = TcpStream::connect(node.address()) else { return false };
    socket.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    socket.write_all(&[4, 0, 0, 0, 5, 0, 0, 0, 0]).is_ok() && socket.read_exact(&mut [0; 9]).is_ok()
}

fn texts(node: &Node, statement: &str) -> Vec<String> {
    node.query(statement)
        .into_iter()
        .flatten()
        .flatten()
        .map(|cell| String::from_utf8(cell).unwrap())
        .collect()
}

impl Lab {
    fn start(server: &str, flags: &str, keyspace_options: &str) -> Lab {
        let flags: Vec<_> = flags.split(' ').chain(["--breakable"]).collect();
        let lab = Lab { cluster: Cluster::start(server, &flags), is_scylla: server == "scylla" };
        let replication = "{'class': 'NetworkTopologyStrategy', 'datacenter1': 2}";
        lab.define(&format!("CREATE KEYSPACE ks WITH replication = {replication} {keyspace_options}"));
        lab.define("CREATE TABLE ks.t (p int PRIMARY KEY, v int)");
        lab
    }

    fn define(&self, statement: &str) {
        self.node(1).query(statement);
        let version = |number| self.node(number).query("SELECT schema_version FROM system.local");
        eventually("the schemas differ", || {
            self.members().iter().all(|member| version(member.0) == version(1))
        });
    }

    fn node(&self, number: u8) -> Node {
        self.cluster.node(number)
    }

    /// Nothing that a node logs on the way may be more than the noise of a fault.
    #[track_caller]
    fn ask(&self, request: Value) -> Value {
        let began = Instant::now();
        let answer = self.cluster.ask(&request);
        println!("{request}: {} after {:.1?}", answer["outcome"], began.elapsed());
        let events = answer["events"].as_array().unwrap();
        let others: Vec<_> = events.iter().filter(|event| event["is_fault_noise"] != true).collect();
        assert!(others.is_empty(), "{request}: {}: {others:#?}", answer["error"]);
        answer
    }

    #[track_caller]
    fn expect(&self, request: Value) {
        let answer = self.ask(request);
        assert_eq!(answer["outcome"], "done", "{}", answer["error"]);
    }

    #[track_caller]
    fn perform(&self, action: Value) {
        self.expect(json!({"do": action, "keyspace": "ks"}));
    }

    #[track_caller]
    fn refuses(&self, action: Value, reason: &str) {
        let answer = self.ask(json!({"do": action, "keyspace": "ks"}));
        assert_eq!(answer["outcome"], "impossible", "{}", answer["error"]);
        assert!(answer["error"].as_str().unwrap().contains(reason), "{}", answer["error"]);
    }

    #[track_caller]
    fn take_away(&self, verb: &str, node: u8) {
        self.expect(json!({"do": {verb: node}, "await": {"seen_down": node}}));
    }

    #[track_caller]
    fn bring_back(&self, verb: &str, node: u8) {
        self.expect(json!({"do": {verb: node}, "await": "agreement"}));
    }

    fn members(&self) -> Vec<(u8, String)> {
        let member =
            |own: &Value| (own["id"].as_u64().unwrap() as u8, own["state"].as_str().unwrap().to_owned());
        self.cluster.ask(&json!({}))["members"].as_array().unwrap().iter().map(member).collect()
    }

    /// Gives every row this value.
    fn write(&self, node: u8, level: u8, value: i32) {
        for p in 0..ROWS {
            // A busy machine can make a write time out.
            let statement = format!("INSERT INTO ks.t (p, v) VALUES ({p}, {value})");
            eventually(&statement, || self.node(node).query_at(level, &statement).is_ok());
        }
    }

    /// The keys that have this value on the node itself. The reads mend nothing.
    fn own_rows(&self, node: u8, value: i32) -> BTreeSet<usize> {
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

    fn copies(&self, nodes: &[u8], value: i32) -> usize {
        nodes.iter().map(|node| self.own_rows(*node, value).len()).sum()
    }

    /// Node 2 misses the value, and gets no hint of it. Hints must be off.
    fn diverge(&self, value: i32) {
        self.take_away("cut", 2);
        self.write(1, ONE, value);
        self.bring_back("heal", 2);
        assert_eq!([self.copies(&[1], value), self.copies(&[2], value)], [ROWS, 0]);
    }

    /// The name and the size of each data file of a table.
    fn sstables(&self, node: u8, table: &str) -> BTreeSet<(String, u64)> {
        let entries = |folder| std::fs::read_dir(folder).unwrap().flatten();
        let name = |entry: &std::fs::DirEntry| entry.file_name().into_string().unwrap();
        entries(self.node(node).folder().join("data/ks"))
            .filter(|folder| name(folder).starts_with(&format!("{table}-")))
            .flat_map(|folder| entries(folder.path()))
            .filter(|file| name(file).ends_with("-Data.db"))
            .filter_map(|file| Some((name(&file), file.metadata().ok()?.len())))
            .collect()
    }

    /// The last byte of each peer's address, and its rack.
    fn peers(&self, node: u8) -> BTreeSet<(u8, String)> {
        let rows = self.node(node).query("SELECT peer, rack FROM system.peers");
        let peer =
            |row: Vec<Option<Vec<u8>>>| Some((row[0].as_ref()?[3], String::from_utf8(row[1].clone()?).ok()?));
        rows.into_iter().filter_map(peer).collect()
    }

    fn has_peers(&self, node: u8, peers: &[(u8, &str)]) {
        let peers: BTreeSet<_> = peers.iter().map(|(number, rack)| (*number, rack.to_string())).collect();
        eventually(&format!("node {node} lacks the peers {peers:?}"), || self.peers(node) == peers);
    }

    fn a_cut_node_misses_writes_until_hints_or_a_repair_bring_them(&self) {
        self.take_away("cut", 2);
        assert_eq!(self.members(), [(1, "up".to_owned()), (2, "cut".to_owned())]);
        self.write(1, ONE, 1);
        assert!(self.node(2).query_at(ALL, "SELECT * FROM ks.t WHERE p = 1").is_err());
        assert_eq!(self.copies(&[2], 1), 0);
        self.refuses(json!({"repair": {"node": 1, "kind": "full"}}), "node 2 is cut");
        self.bring_back("heal", 2);
        self.perform(json!("deliver_hints"));
        assert_eq!(self.copies(&[2], 1), ROWS);

        self.perform(json!({"hints": false}));
        self.diverge(2);
        self.perform(json!("deliver_hints"));
        assert_eq!(self.copies(&[2], 2), 0);
        self.perform(json!({"repair": {"node": 1, "kind": {"range": {"start": 0, "end": i64::MAX}}}}));
        let token = |p: &usize| self.node(1).numbers(&format!("SELECT token(p) FROM ks.t WHERE p = {p}"))[0];
        let repaired = self.own_rows(2, 2);
        assert!(repaired.len() < ROWS && repaired == (0..ROWS).filter(|p| token(p) > 0).collect());
        self.perform(json!({"repair": {"node": 2, "kind": "full"}}));
        assert_eq!(self.copies(&[2], 2), ROWS);
    }

    fn an_incremental_repair_mends_a_replica(&self) {
        self.diverge(3);
        self.perform(json!({"repair": {"node": 1, "kind": "incremental"}}));
        assert_eq!(self.copies(&[2], 3), ROWS);
    }

    /// Hints must be off, and stay so.
    fn a_paused_node_is_silent_and_a_killed_one_keeps_its_writes(&self) {
        self.perform(json!({"pause": 2}));
        assert!(!answers(&self.node(2)));
        self.refuses(json!({"flush": 2}), "node 2 is paused");
        self.bring_back("resume", 2);
        self.write(2, ALL, 4);
        self.take_away("kill", 1);
        assert!(TcpStream::connect(self.node(1).address()).is_err());
        self.refuses(json!({"kill": 1}), "node 1 is down");
        self.bring_back("start", 1);
        assert_eq!(self.copies(&[1], 4), ROWS);
        self.diverge(5);
        self.perform(json!("deliver_hints"));
        assert_eq!(self.copies(&[2], 5), 0);
    }

    fn sstables_are_written_merged_rewritten_and_purged(&self) {
        let purge = if self.is_scylla {
            "AND tombstone_gc = {'mode': 'immediate'} AND tablets = {'max_tablet_count': 1}"
        } else {
            ""
        };
        let compaction = "{'class': 'SizeTieredCompactionStrategy', 'enabled': false}";
        self.define(&format!("CREATE TABLE ks.s (p int PRIMARY KEY) WITH gc_grace_seconds = 0 AND compaction = {compaction} {purge}"));
        let (node, files) = (self.node(1), || self.sstables(1, "s"));
        for p in 1..=2 {
            node.query(&format!("INSERT INTO ks.s (p) VALUES ({p})"));
            assert_eq!(files().len(), p - 1);
            self.perform(json!({"flush": 1}));
            assert_eq!(files().len(), p);
        }
        assert!(self.sstables(2, "s").is_empty());
        for verb in ["compact", "scrub", "rewrite_sstables"] {
            let before = files();
            self.perform(json!({verb: 1}));
            eventually(verb, || files().len() == 1 && files().is_disjoint(&before));
        }
        node.query("DELETE FROM ks.s WHERE p IN (1, 2)");
        self.perform(json!({"flush": 1}));
        std::thread::sleep(Duration::from_millis(1100));
        // Cassandra's first pass may drop only the rows, since it rewrites each file by itself.
        for _ in 0..2 {
            self.perform(json!({"purge_tombstones": 1}));
        }
        eventually("tombstones are left", || files().is_empty());
    }

    /// Node 1 goes first, since the others know it as their seed.
    fn nodes_join_leave_and_are_replaced(&self, needs_cleanup: bool) {
        self.write(1, ALL, 6);
        self.perform(json!({"join": {"node": 3, "rack": 1}}));
        self.has_peers(1, &[(2, "rack1"), (3, "rack1")]);
        assert!(self.copies(&[3], 6) > 0);
        if needs_cleanup {
            let bytes =
                || [1, 2].iter().flat_map(|node| self.sstables(*node, "t")).map(|file| file.1).sum::<u64>();
            self.perform(json!({"compact": 1}));
            self.perform(json!({"compact": 2}));
            let before = bytes();
            self.perform(json!({"cleanup": 1}));
            self.perform(json!({"cleanup": 2}));
            // ScyllaDB may have cleaned up by itself.
            eventually("nothing was cleaned up", || self.is_scylla || bytes() < before);
            assert_eq!(self.copies(&[1, 2, 3], 6), 2 * ROWS);
        }

        self.perform(json!({"leave": 1}));
        assert!(!answers(&self.node(1)));
        self.has_peers(2, &[(3, "rack1")]);
        assert_eq!(self.copies(&[2, 3], 6), 2 * ROWS);
        self.refuses(json!({"join": {"node": 1, "rack": 1}}), "has had a node 1 already");
        self.refuses(json!({"replace": {"old": 2, "new": 4}}), "node 2 is up");

        // Two of ScyllaDB's nodes must be left, to agree on the change.
        self.perform(json!({"join": {"node": 4, "rack": 1}}));
        let rows = self.own_rows(4, 6);
        self.perform(json!({"kill": 4}));
        self.perform(json!({"replace": {"old": 4, "new": 5}}));
        self.has_peers(2, &[(3, "rack1"), (5, "rack1")]);
        assert_eq!(self.members(), [2, 3, 5].map(|number| (number, "up".to_owned())));
        let own = self.own_rows(5, 6);
        assert!(!own.is_empty() && (own == rows || !needs_cleanup));
    }

    fn nothing_outlives_castor(self) {
        self.perform(json!({"pause": 2}));
        self.cluster.kill_launcher();
        // The folder is removed only after the nodes have ended.
        eventually("the folder is left", || !self.cluster.folder().exists());
        assert!([1, 2].iter().all(|number| TcpStream::connect(self.node(*number).address()).is_err()));
    }
}

#[test]
fn two_nodes_are_cut_repaired_paused_and_killed() {
    let _turn = extra_nodes();
    let lab = Lab::start("5.0.9", "--nodes 2 --racks 2", "");
    lab.has_peers(1, &[(2, "rack2")]);
    lab.refuses(json!("split_tablets"), "Cassandra has no tablets");
    lab.refuses(json!({"leave": 2}), "too few nodes");
    lab.refuses(json!({"kill": 3}), "has no node 3");
    lab.a_cut_node_misses_writes_until_hints_or_a_repair_bring_them();
    lab.an_incremental_repair_mends_a_replica();
    lab.a_paused_node_is_silent_and_a_killed_one_keeps_its_writes();
    lab.sstables_are_written_merged_rewritten_and_purged();
    lab.nothing_outlives_castor();
}

#[test]
fn bad_requests_are_refused_before_a_node_starts() {
    let castor = Castor::new();
    castor.run("nodes ../5").exits(2).says("is not a Cassandra version");
    castor.run("nodes --nodes 0").exits(2);
    castor.run("nodes --nodes 200").exits(3).says("from 1 to 12 nodes");
    castor.run(r#"nodes --settings '{"hints_directory": "x"}'"#).exits(2).says("cannot be changed");
}

#[test]
#[ignore = "takes minutes: make faults"]
fn nodes_join_leave_and_are_replaced() {
    let _turn = extra_nodes();
    Lab::start("5.0.9", "--nodes 2", "").nodes_join_leave_and_are_replaced(true);
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_batch_that_its_coordinator_gave_up_on_is_replayed() {
    let _turn = extra_nodes();
    a_logged_batch_is_replayed(&Lab::start("5.0.9", "--nodes 3", ""));
}

/// Node 2 is cut off unnoticed and no hint is stored, so the batch times out, and stays in the log.
fn a_logged_batch_is_replayed(lab: &Lab) {
    lab.perform(json!({"hints": false}));
    let inserts: String = (0..ROWS).map(|p| format!("INSERT INTO ks.t (p, v) VALUES ({p}, 7);")).collect();
    let logs = if lab.is_scylla { "system.batchlog_v2" } else { "system.batches" };
    let logged = || {
        [1, 2, 3]
            .map(|node| lab.node(node).query(&format!("SELECT id FROM {logs}")).len())
            .iter()
            .sum::<usize>()
    };
    lab.perform(json!({"cut": 2}));
    assert!(lab.node(1).query_at(ALL, &format!("BEGIN BATCH {inserts} APPLY BATCH")).is_err());
    assert_eq!(lab.copies(&[2], 7), 0);
    lab.bring_back("heal", 2);
    lab.perform(json!({"hints": true}));
    lab.perform(json!("deliver_hints"));
    assert_eq!((lab.copies(&[1, 2, 3], 7), logged()), (2 * ROWS, 0));
}

#[test]
#[ignore = "takes minutes: make faults"]
fn an_upgrade_keeps_the_data_and_a_rewrite_gives_it_the_new_format() {
    let _turn = extra_nodes();
    let settings = every_setting("4.1.10").swap_remove(0);
    let lab = Lab::start("4.1.10", &format!("--nodes 2 --settings {}", settings.replace(' ', "\\u0020")), "");
    lab.a_cut_node_misses_writes_until_hints_or_a_repair_bring_them();
    lab.write(1, ALL, 8);
    let release = |node| texts(&lab.node(node), "SELECT release_version FROM system.local");
    let has_format = |format: &str| {
        let files = lab.sstables(1, "t");
        !files.is_empty() && files.iter().all(|file| file.0.starts_with(format))
    };
    lab.perform(json!({"compact": 1}));
    lab.expect(json!({"do": {"upgrade": {"node": 1, "version": "5.0.9"}}, "await": "agreement"}));
    assert_eq!([release(1), release(2)].concat(), ["5.0.9", "4.1.10"]);
    assert_eq!(lab.copies(&[1], 8), ROWS);
    lab.refuses(json!({"repair": {"node": 1, "kind": "full"}}), "different versions");
    lab.write(1, ALL, 9);
    lab.write(2, ALL, 10);
    lab.expect(json!({"do": {"upgrade": {"node": 2, "version": "5.0.9"}}, "await": "agreement"}));
    assert!(release(2) == ["5.0.9"] && has_format("nb-"));
    lab.perform(json!({"rewrite_sstables": 1}));
    eventually("old SSTables are left", || has_format("oa-"));
    assert_eq!(lab.copies(&[1, 2], 10), 2 * ROWS);
    lab.an_incremental_repair_mends_a_replica();
}

/// A few sets of settings, as JSON, that between them have every value that a hundred seeds draw.
fn every_setting(server: &str) -> Vec<String> {
    let mut sets: Vec<serde_json::Map<String, Value>> = Vec::new();
    for seed in 0..100 {
        let ran = Castor::new().run(&format!("nodes {server} --settings-seed {seed} --print-layout"));
        let layout: Value = serde_json::from_str(&ran.exits(0).output).unwrap();
        for (key, value) in layout["settings"].as_object().unwrap() {
            match sets.iter_mut().find(|set| set.get(key).is_none_or(|own| own == value)) {
                Some(set) => _ = set.insert(key.clone(), value.clone()),
                None => sets.push([(key.clone(), value.clone())].into_iter().collect()),
            }
        }
    }
    sets.into_iter().map(|set| Value::Object(set).to_string()).collect()
}

fn a_run_is_clean_with_every_setting(server: &str) {
    let _turn = extra_nodes();
    for settings in every_setting(server) {
        println!("{server}: {settings}");
        let node = Node::start(server, &["--breakable", "--settings", &settings]);
        let run = format!(
            "-t {} --schema @schemas/default.yaml --keyspace ks --seed 1 --ops 200 --partition-count 60",
            node.address()
        );
        let (lab, castor) = (Lab { cluster: node.cluster, is_scylla: server == "scylla" }, Castor::new());
        castor.result(0, &format!("{run} --ledger ledger --without short-ttl"));
        lab.perform(json!({"compact": 1}));
        castor.run(&format!("verify ledger -t {}", lab.node(1).address())).exits(0);
        // A server may pass over a key that it does not know.
        let table = if lab.is_scylla { "system.config" } else { "system_views.settings" };
        let names = texts(&lab.node(1), &format!("SELECT name FROM {table}"));
        for key in serde_json::from_str::<Value>(&settings).unwrap().as_object().unwrap().keys() {
            assert!(names.iter().any(|name| name.starts_with(key)), "{key}");
        }
    }
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_run_is_clean_with_every_setting_of_4_1() {
    a_run_is_clean_with_every_setting("4.1.10");
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_run_is_clean_with_every_setting_of_5_0() {
    a_run_is_clean_with_every_setting("5.0.9");
}

mod scylla {
    use super::*;

    const VNODES: &str = "AND tablets = {'enabled': false}";

    /// The replicas of each tablet of `ks.t`.
    fn tablets(lab: &Lab) -> Vec<String> {
        let statement = "SELECT toJson(replicas) FROM system.tablets WHERE table_name = 't' ALLOW FILTERING";
        texts(&lab.node(1), statement)
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn two_nodes_with_tablets_are_cut_repaired_paused_and_killed() {
        let _turn = extra_nodes();
        let lab = Lab::start("scylla", "--nodes 2 --racks 2", "");
        lab.has_peers(1, &[(2, "rack2")]);
        lab.refuses(json!({"upgrade": {"node": 1, "version": "5.0.9"}}), "only Cassandra");
        lab.a_cut_node_misses_writes_until_hints_or_a_repair_bring_them();
        lab.an_incremental_repair_mends_a_replica();
        lab.a_paused_node_is_silent_and_a_killed_one_keeps_its_writes();
        lab.sstables_are_written_merged_rewritten_and_purged();
        lab.refuses(json!({"leave": 2}), "");
        lab.nothing_outlives_castor();
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn vnodes_are_repaired_and_change_hands() {
        let _turn = extra_nodes();
        let lab = Lab::start("scylla", "--nodes 2", VNODES);
        lab.refuses(json!({"move_tablet": {"choice": 0}}), "has no tablets");
        lab.refuses(json!({"repair": {"node": 1, "kind": "incremental"}}), "only with tablets");
        lab.a_cut_node_misses_writes_until_hints_or_a_repair_bring_them();
        lab.nodes_join_leave_and_are_replaced(true);
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn tablets_follow_nodes_that_join_leave_and_are_replaced() {
        let _turn = extra_nodes();
        Lab::start("scylla", "--nodes 2", "").nodes_join_leave_and_are_replaced(false);
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn tablets_move_split_and_merge_and_a_batch_is_replayed() {
        let _turn = extra_nodes();
        let lab = Lab::start("scylla", "--nodes 3", "");
        a_logged_batch_is_replayed(&lab);
        let count = tablets(&lab).len();
        lab.perform(json!("split_tablets"));
        eventually("no split", || tablets(&lab).len() == 2 * count);
        for _ in 0..2 {
            lab.perform(json!("merge_tablets"));
        }
        eventually("no merge", || tablets(&lab).len() == count / 2);
        // The first move also ends the balancer's own.
        lab.perform(json!({"move_tablet": {"choice": 0}}));
        for choice in 1..6 {
            let before = tablets(&lab);
            lab.perform(json!({"move_tablet": {"choice": choice}}));
            assert_eq!(tablets(&lab).iter().zip(&before).filter(|(now, then)| now != then).count(), 1);
        }
        assert_eq!(lab.copies(&[1, 2, 3], 7), 2 * ROWS);
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn a_run_is_clean_with_every_setting() {
        super::a_run_is_clean_with_every_setting("scylla");
    }
}

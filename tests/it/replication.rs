//! `--test-nodes`, `--faults` and `--upgrade-to`: what is refused, what stays clean, and each check firing.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

use crate::support::{Castor, extra_nodes, first, query_at};

const ONE: u8 = 1;
const NODE_LOCAL: u8 = 11;
const SIMPLE: &str = "--schema @tests/data/simple.yaml --partition-count 90 --default-settings";
/// Nothing reads, so only the check after a fault can find anything.
const ONLY_WRITES: &str = "--mode write --sweep none --rate 100 --duration 5m --fail-fast";

/// A run whose local cluster the test meddles with.
struct Running {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
    output: String,
}

impl Running {
    fn start(castor: &Castor, flags: &str) -> Self {
        let mut command = castor.command(&format!("{flags} --outfile result.json --log-format text"));
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Running { child, lines, output: String::new() }
    }

    /// The rest of the next line that has this text.
    fn says(&mut self, text: &str) -> String {
        for line in self.lines.by_ref().map(Result::unwrap) {
            self.output += &format!("{line}\n");
            if let Some((_, rest)) = line.split_once(text) {
                return rest.to_owned();
            }
        }
        panic!("`{text}` is not in:\n{}", self.output);
    }

    /// Returns the first finding.
    fn finds(self, castor: &Castor) -> Value {
        self.exits(1, castor)["result"]["errors"][0].clone()
    }

    /// Returns the result.
    fn exits(mut self, status: i32, castor: &Castor) -> Value {
        self.output.extend(self.lines.by_ref().map(|line| line.unwrap() + "\n"));
        assert_eq!(self.child.wait().unwrap().code(), Some(status), "{}", self.output);
        serde_json::from_str(&castor.read("result.json")).unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
    }
}

fn kinds(result: &Value) -> Vec<&str> {
    result["faults"].as_array().unwrap().iter().map(|fault| fault["fault"].as_str().unwrap()).collect()
}

fn count(result: &Value, name: &str) -> u64 {
    result["result"][name].as_u64().unwrap()
}

#[test]
fn impossible_requests_are_refused_before_anything_starts() {
    let three = "--replication-strategy \"{'class': 'SimpleStrategy', 'replication_factor': 3}\"";
    for (flags, cause) in [
        ("-t 127.0.0.1:1 --faults kill", "--faults needs a cluster that castor starts itself"),
        ("-t 127.0.0.1:1 --test-nodes 3", "--test-nodes needs a cluster that castor starts itself"),
        ("-t local --oracle-nodes 2", "give --oracle-cluster local"),
        (&format!("-t local {three}"), "asks for 3 replicas, and the test cluster has 1 node"),
        ("-t local --faults diverge", "needs two replicas or more"),
        ("-t local:scylla --test-nodes 2 --faults diverge", "such as --test-nodes 3"),
        ("-t local --test-nodes 3 --faults tablets", "needs ScyllaDB"),
        ("-t local --test-nodes 3 --faults leave", "or the fault `join` too"),
        ("-t local --test-nodes 2 --faults replace", "three replicas or more"),
        ("-t local --test-nodes 3 --faults cut --consistency ONE", "give levels that overlap"),
        ("-t local --test-nodes 3 --faults cut --table-options gc_grace_seconds=60", "purges its tombstones"),
        ("-t local --faults kill --server-setting commitlog_sync=periodic", "before a write is acknowledged"),
        ("-t local --server-setting listen_address=any", "cannot be changed"),
        ("-t local --upgrade-to 5.0.0", "is not newer than 5.0.9"),
        ("-t local:scylla --upgrade-to 5.0.9", "needs Cassandra"),
        ("-t local --recovery-limit 1s", "needs --faults"),
        ("-t local --faults disk", "needs two replicas or more"),
        ("-t local --faults clock --use-server-timestamps", "--faults clock needs"),
        (
            "-t 127.0.0.1:1 --test-datacenters 2",
            "--test-datacenters needs a cluster that castor starts itself",
        ),
        (&format!("-t local --test-nodes 3 --test-datacenters 2 {three}"), "needs NetworkTopologyStrategy"),
        ("-t local --test-nodes 2 --test-datacenters 2 --faults join", "needs one datacenter"),
        ("-t local --faults flood", "possible values"),
    ] {
        let ran = Castor::new().run(flags);
        assert!(!ran.exits(2).says(cause).output.contains("starting"), "{flags}");
    }
    let ran = Castor::new().run(&format!("-t {} --keyspace too_many {three}", first().address()));
    ran.exits(2).says("the test cluster has 1 node, where a request needs 2");
    assert!(!first().has_keyspace("too_many"));
}

#[test]
fn replicas_that_differ_and_are_repaired_are_no_finding() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let table =
        "--schema @tests/data/simple.yaml --cql-features basic --table-options \"read_repair='NONE'\"";
    let flags = "--faults diverge,repair --seed 1 --partition-count 300 --rate 150 --report run.html";
    let mut run = Running::start(&castor, &format!("-t local --test-nodes 2 {table} {flags}"));
    for text in ["fault: diverge", "fault: repair", "fault: "] {
        run.says(text);
    }
    Command::new("sh").args(["-c", &format!("kill {}", run.child.id())]).status().unwrap();
    let result = run.exits(0, &castor);
    assert!(kinds(&result).windows(2).any(|pair| pair == ["diverge", "repair"]));
    assert!(count(&result, "diverged_writes") > 0 && count(&result, "replica_reads") > 0);
    assert!(!result["servers"][0]["local"]["settings"].as_object().unwrap().is_empty());
    assert!(castor.read("run.html").contains(r#"<rect class="band""#));
}

#[test]
fn a_replica_that_is_wrong_after_a_repair_is_found() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let quick = "--async-objects-stabilization-attempts 2 --cql-features basic";
    let mut run = Running::start(
        &castor,
        &format!("-t local --test-nodes 2 --faults repair --seed 1 {SIMPLE} {ONLY_WRITES} {quick}"),
    );
    let address = run.says("node 2 takes CQL at ");
    run.says("fault: repair");
    for row in query_at(&address, ONE, "SELECT DISTINCT pk FROM simple.t").unwrap() {
        let key = i64::from_be_bytes(row[0].as_deref().unwrap().try_into().unwrap());
        let delete = format!("DELETE FROM simple.t USING TIMESTAMP {} WHERE pk = {key}", i64::MAX / 2);
        query_at(&address, NODE_LOCAL, &delete).unwrap();
    }
    let finding = run.finds(&castor);
    assert_eq!(finding["cause"], "wrong data on one replica, read by itself");
    let script = finding["script"].as_str().unwrap();
    assert!(script.contains("nodetool repair") && script.contains("\n-- only on node "), "{script}");
}

#[test]
fn a_write_that_is_lost_in_a_kill_is_found() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let mut run = Running::start(
        &castor,
        &format!("-t local --faults kill --seed 1 --flush-every 0 {SIMPLE} {ONLY_WRITES}"),
    );
    let address = run.says("node 1 takes CQL at ");
    run.says("fault: kill");
    query_at(&address, ONE, "ALTER KEYSPACE simple WITH durable_writes = false").unwrap();
    let finding = run.finds(&castor);
    let script = finding["script"].as_str().unwrap();
    assert!(finding["cause"].as_str().unwrap().starts_with("wrong data"), "{finding}");
    assert!(script.contains("-- kill node 1 (kill -9)\n-- start node 1 again\n"), "{script}");
    // Where no node can be killed, that it does not fail says nothing.
    let replayed = castor.run(&format!("replay {} -t {}", finding["finding"], first().address()));
    replayed.exits(3).says("need a cluster that castor starts itself");
}

#[test]
fn a_cluster_that_does_not_recover_is_found() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let mut run = Running::start(
        &castor,
        &format!("-t local --faults pause --seed 1 --recovery-limit 5s {SIMPLE} {ONLY_WRITES}"),
    );
    let address = run.says("node 1 takes CQL at ");
    run.says("fault: pause");
    // The probe for recovery reads this table, and nothing else does.
    query_at(&address, ONE, "DROP TABLE simple.castor_record").unwrap();
    let finding = run.finds(&castor);
    let message = finding["message"].as_str().unwrap();
    assert!(
        message.starts_with("no recovery after a fault: after 5s, a read at ALL through node 1 fails"),
        "{message}"
    );
    let log = castor.read(&format!("{}/node1.log", finding["finding"].as_str().unwrap()));
    assert!(log.contains("initialization completed"), "{log}");
}

#[test]
#[ignore = "takes minutes: make faults"]
fn only_tables_that_bear_it_are_scrubbed_and_a_later_kill_brings_nothing_back() {
    let _turn = extra_nodes();
    scrubs_only("CASSANDRA_4", "hits");
    scrubs_only("NONE", "flat, hits");
}

fn scrubs_only(mode: &str, scrubbed: &str) {
    let castor = Castor::new();
    let tables = "CREATE TABLE flat (p int PRIMARY KEY, v int, m map<int, int>) WITH gc_grace_seconds = 0;
                  CREATE TABLE hits (p int PRIMARY KEY, n counter);
                  CREATE TABLE wide (p int, c int, v int, PRIMARY KEY (p, c));";
    castor.write("three.cql", tables);
    castor.write("cassandra.yaml", &format!("storage_compatibility_mode: {mode}"));
    let flags = "-t local:5.0.9 --server-config cassandra.yaml --known-issues assume --schema three.cql --seed 1 \
                 --partition-count 300 --faults repair,kill --rate 200 --duration 15m --fail-fast";
    let mut run = Running::start(&castor, flags);
    assert_eq!(run.says("the scrub is only of "), scrubbed);
    run.says("the nodes begin a new commit log");
    run.says("start node 1 again");
    run.says("fault: ");
    Command::new("kill").arg(run.child.id().to_string()).status().unwrap();
    run.exits(0, &castor);
}

fn every_fault_is_no_finding(server: &str, expected: &[&str]) {
    let _turn = extra_nodes();
    let flags =
        "--test-nodes 3 --faults all --seed 1 --duration 15m --rate 150 --sweep all --cql-features all";
    let result = Castor::new()
        .result(0, &format!("-t {server} --schema @tests/data/chaos.yaml --partition-count 1000 {flags}"));
    assert!(expected.iter().all(|kind| kinds(&result).contains(kind)), "{}", result["faults"]);
    assert_eq!(result["sweep"]["share"], 1.0);
}

const COMMON_FAULTS: [&str; 8] = ["diverge", "repair", "kill", "pause", "cut", "join", "leave", "replace"];

#[test]
#[ignore = "takes a quarter of an hour: make faults"]
fn every_fault_on_cassandra_is_no_finding() {
    every_fault_is_no_finding("local", &COMMON_FAULTS);
}

#[test]
#[ignore = "starts two releases: make faults"]
fn a_rolling_upgrade_is_no_finding() {
    let _turn = extra_nodes();
    let flags = "--test-nodes 3 --upgrade-to 5.0.9 --seed 1 --duration 2m --rate 150 --sweep all";
    let result = Castor::new()
        .result(0, &format!("-t local:4.1.10 --schema @tests/data/chaos.yaml --partition-count 300 {flags}"));
    assert_eq!(
        (kinds(&result), result["faults"][0]["steps"].as_array().unwrap().len()),
        (vec!["upgrade"], 13)
    );
}

#[test]
#[ignore = "starts two releases: make faults"]
fn a_shed_request_that_is_answered_on_the_wrong_stream_is_found_and_replays() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let flags = "--faults overload --seed 1 --duration 30s --rate 300 --fail-fast --known-issues assume";
    castor.run(&format!("-t local:5.0.8 {flags}")).exits(1).says("a request that was not made");
    castor.run("replay castor-findings/1-0001 -t local:5.0.8").exits(1);
    castor.run("replay castor-findings/1-0001 -t local:5.0.9").exits(0);
}

mod scylla {
    #[test]
    #[ignore = "needs ScyllaDB, and takes a quarter of an hour: make test-scylla"]
    fn every_fault_is_no_finding() {
        super::every_fault_is_no_finding("local:scylla", &[&super::COMMON_FAULTS[..], &["tablets"]].concat());
    }
}

#[test]
fn a_finding_between_replicas_shrinks_to_two_writes_with_no_more_flags() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    std::fs::copy(crate::support::file("tests/data/format-3/finding.json"), castor.path("finding.json"))
        .unwrap();
    castor.run("shrink finding.json -t local").exits(1);
    let script = castor.read("minimal.cql");
    assert!(
        script.contains("-- cluster: 2 nodes") && script.matches("\n-- only on node ").count() == 2,
        "{script}"
    );
    assert_eq!(
        script.lines().filter(|line| line.starts_with("UPDATE") || line.starts_with("INSERT")).count(),
        2
    );
}

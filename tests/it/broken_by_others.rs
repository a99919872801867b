//! Three nodes that castor knows only by address, and that somebody else breaks.

use std::process::Stdio;
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Castor, Cluster, extra_nodes};

const THREE: &str =
    "--replication-strategy \"{'class': 'NetworkTopologyStrategy', 'replication_factor': 3}\"";
const SIMPLE: &str = "--schema @tests/data/simple.yaml --seed 1 --partition-count 90";
const QUICK: &str = "--fail-fast --async-objects-stabilization-backoff 100ms";

fn start() -> (Arc<Cluster>, String) {
    let server = std::env::var("CASTOR_SERVER").unwrap_or("5.0.9".to_owned());
    let cluster = Cluster::start(&server, &["--nodes", "3", "--racks", "3", "--breakable"]);
    let flags = format!("-t {} {THREE}", cluster.node(1).address());
    (cluster, flags)
}

fn perform(cluster: &Cluster, keyspace: &str, action: Value) {
    let answer = cluster.ask(&json!({"do": action, "keyspace": keyspace}));
    assert_eq!(answer["outcome"], "done", "{answer}");
}

fn await_rows(cluster: &Arc<Cluster>, table: &str) {
    while !cluster
        .node(1)
        .query_at(1, &format!("SELECT * FROM {table} LIMIT 1"))
        .is_ok_and(|rows| !rows.is_empty())
    {
        sleep(Duration::from_millis(200));
    }
}

#[test]
#[ignore = "takes minutes: make faults"]
fn the_loss_of_the_contact_node_and_then_of_the_quorum_is_no_finding() {
    let (_turn, castor, (cluster, target)) = (extra_nodes(), Castor::new(), start());
    let flags = "--schema @tests/data/chaos.yaml --cql-features all --materialized-views=false --partition-count 1000 \
                 --seed 1 --duration 2m --sweep all --rate 100 --stall-warning 3s";
    let run = castor.command(&format!("{target} {flags}")).stdout(Stdio::piped()).spawn().unwrap();
    await_rows(&cluster, "chaos.main");
    for action in [json!({"kill": 1}), json!({"pause": 2}), json!({"resume": 2}), json!({"start": 1})] {
        sleep(Duration::from_secs(10));
        perform(&cluster, "chaos", action);
    }
    let ran = run.wait_with_output().unwrap();
    let output = String::from_utf8_lossy(&ran.stdout);
    assert_eq!(ran.status.code(), Some(0), "{output}");
    assert!(
        ["nothing could be checked", "checking has resumed", "sweep     100%"]
            .iter()
            .all(|text| output.contains(text)),
        "{output}"
    );
}

#[test]
#[ignore = "starts three nodes: make faults"]
fn every_policy_and_level_is_clean_on_a_healthy_cluster() {
    let (_turn, (_cluster, target)) = (extra_nodes(), start());
    for flags in [
        "--test-host-selection-policy round-robin --consistency ALL --read-consistency ONE",
        "--test-host-selection-policy host-pool --consistency TWO --use-server-timestamps",
        "--test-datacenter datacenter1 --consistency LOCAL_QUORUM --serial-consistency LOCAL_SERIAL --use-lwt",
        "--consistency EACH_QUORUM --read-consistency THREE",
        "--consistency ANY --read-consistency LOCAL_ONE",
    ] {
        let result =
            Castor::new().result(0, &format!("{target} {SIMPLE} --ops 60 --without short-ttl {flags}"));
        assert!(result["result"]["validated_rows"].as_u64().unwrap() > 0, "{flags}");
    }
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_wiped_replica_and_data_that_comes_back_are_found() {
    let (_turn, castor, (cluster, target)) = (extra_nodes(), Castor::new(), start());
    let wiped = format!("{target} {SIMPLE} --keyspace wiped --ops 200");
    castor.result(0, &format!("{wiped} --mode write"));
    // With no tombstone left and no hint, nothing tells the replica of the deletes that it missed.
    let buckets: Vec<_> = (20..200).step_by(10).map(|seconds| format!("{seconds}s")).collect();
    let revived = format!(
        r#"{target} {SIMPLE} --keyspace revived --table-options gc_grace_seconds=2 --cql-features basic --duration 10m
        --rate 200 --read-concurrency 1 --deleted-partitions-time-bucket {} --fail-fast
        --statement-ratios '{{"mutation": {{"delete": 0.5, "delete_subtypes": {{"whole_partition": 20}}}}}}'"#,
        buckets.join(",")
    );
    let run = castor.command(&revived).stdout(Stdio::piped()).spawn().unwrap();
    await_rows(&cluster, "revived.t");
    sleep(Duration::from_secs(3));
    ["wiped", "revived"].into_iter().for_each(|keyspace| perform(&cluster, keyspace, json!({"flush": 3})));
    perform(&cluster, "", json!({"kill": 3}));
    for folder in ["data/wiped", "commitlog"] {
        std::fs::remove_dir_all(cluster.node(3).folder().join(folder)).unwrap();
    }
    perform(&cluster, "", json!({"start": 3}));
    let ran = run.wait_with_output().unwrap();
    let output = String::from_utf8_lossy(&ran.stdout);
    assert!(ran.status.code() == Some(1) && output.contains("FINDING extra rows"), "{output}");
    castor.run(&format!("{wiped} {QUICK} --mode read --read-consistency ONE")).exits(1).says("missing rows");
}

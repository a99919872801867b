//! The known issues that need a cluster of their own, through the Python driver.

use std::process::Command;
use std::sync::Arc;

use serde_json::{Value, json};

use super::{Script, all_scripts};
use crate::support::{Castor, Cluster, binary, extra_nodes, file};

/// The request for `castor nodes` that a comment of a script stands for.
fn request(line: &str) -> Option<Value> {
    let scrub = |node: u8| json!({"do": {"scrub": node}, "keyspace": "castor_repro"});
    Some(match line {
        "-- on every node: nodetool disablehandoff" => json!({"do": {"hints": false}}),
        "-- cut node 2 off from the other nodes" => json!({"do": {"cut": 2}, "await": {"seen_down": 2}}),
        "-- let node 2 reach the other nodes again" => json!({"do": {"heal": 2}, "await": "agreement"}),
        "-- kill node 1 (kill -9)" => json!({"do": {"kill": 1}}),
        "-- start node 1 again" => json!({"do": {"start": 1}, "await": "agreement"}),
        "-- on node 1: nodetool flush" => json!({"do": {"flush": 1}, "keyspace": "castor_repro"}),
        "-- on node 1: nodetool repair (incremental)" => {
            json!({"do": {"repair": {"node": 1, "kind": "incremental"}}, "keyspace": "castor_repro"})
        }
        "-- on node 1: nodetool flush, then nodetool scrub" => scrub(1),
        "-- on node 2: nodetool flush, then nodetool scrub" => scrub(2),
        _ => return None,
    })
}

/// The driver gets the stretches between the actions, one at a time.
fn run(cluster: &Arc<Cluster>, script: &str) -> String {
    let (file, lines, mut output) =
        (tempfile::NamedTempFile::new().unwrap(), Vec::from_iter(script.lines()), String::new());
    for stretch in lines.split_inclusive(|line| request(line).is_some()) {
        if stretch.iter().any(|line| !line.starts_with("--")) {
            std::fs::write(file.path(), stretch.join("\n")).unwrap();
            output = cluster.node(1).run_script(file.path());
            assert!(!output.starts_with("error"), "{output}");
        }
        if let Some(request) = stretch.last().and_then(|line| request(line)) {
            assert_eq!(cluster.ask(&request)["outcome"], "done");
        }
    }
    output
}

/// Those of `castor nodes`, for the cluster that the script's first comments ask for.
fn flags(script: &Script) -> Vec<String> {
    let nodes = script.text.split_whitespace().nth(2).unwrap();
    let mut flags = vec![format!("--nodes={nodes}"), format!("--racks={nodes}"), "--breakable".to_owned()];
    let settings = script.text.lines().filter_map(|line| line.strip_prefix("-- setting: "));
    flags.extend(settings.map(|setting| format!("--yaml={setting}")));
    flags
}

/// A race, a leak or an upgrade, which `outside_cluster.py` makes.
fn scenario_shows(name: &str, wrong: &str) {
    let _turn = extra_nodes();
    let mut python = Command::new(file("target/python/bin/python"));
    let output = python.arg(file("tests/outside_cluster.py")).arg(binary()).arg(name).output().unwrap();
    let [seen, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(seen.contains(wrong), "{name}: {seen}{errors}");
}

fn each_is_shown(server: &str) {
    let _turn = extra_nodes();
    let mut scripts = all_scripts(server == "scylla");
    scripts.retain(Script::needs_cluster);
    scripts.sort_by_key(flags);
    let mut outcomes = Vec::new();
    for alike in scripts.chunk_by(|a, b| flags(a) == flags(b)) {
        let cluster = Cluster::start(server, &Vec::from_iter(flags(&alike[0]).iter().map(String::as_str)));
        outcomes
            .extend(alike.iter().map(|own| (run(&cluster, &own.text), own.name.clone(), own.wrong.clone())));
    }
    let is_shown = |(output, _, wrong): &(String, String, String)| {
        output.starts_with("control: [(") && output.lines().skip(1).any(|line| line.contains(wrong))
    };
    assert!(outcomes.len() >= 2 && outcomes.iter().all(is_shown), "{outcomes:#?}");
}

#[test]
#[ignore = "starts two more nodes: make known-issues"]
fn each_is_still_in_the_newest_release() {
    each_is_shown("5.0.9");
}

#[test]
#[ignore = "starts two more nodes, twice: make known-issues"]
fn each_setting_that_an_issue_needs_is_read_from_the_server() {
    let _turn = extra_nodes();
    let tracking = "--yaml=repaired_data_tracking_for_range_reads_enabled: true";
    for (format, is_avoided) in [("big", true), ("bti", false)] {
        let format =
            format!("--yaml={{sstable: {{selected_format: {format}}}, storage_compatibility_mode: NONE}}");
        let cluster = Cluster::start("5.0.9", &["--nodes=2", tracking, &format]);
        let work = "--schema @tests/data/simple.yaml --partition-count 90 --ops 200 --seed 1 --verbose";
        let ran = Castor::new().run(&format!("-t {} {work}", cluster.node(1).address()));
        assert_eq!(ran.output.contains("repaired-tracking-closed-reader"), is_avoided, "{}", ran.output);
        ran.exits(0);
    }
}

#[test]
#[ignore = "starts a cluster for each: make known-issues"]
fn each_that_takes_more_than_statements_is_still_there() {
    scenario_shows("upgrade-index-paging", "NullPointerException");
    scenario_shows("dropped-view-compaction", "NullPointerException");
    scenario_shows("response-buffer-leak", "LEAK: ByteBuf");
    scenario_shows("sai-double-reference", "LEAK DETECTED");
    scenario_shows("bound-list-null-error", "a server error");
    scenario_shows("vector-index-writers", "pooled objects");
    scenario_shows("nearest-colliding-token", "no row after a flush");
    scenario_shows("expired-marker-revival", "a dead row came back");
    scenario_shows("dropped-column-future-cell", "is not a subset");
    scenario_shows("bound-udt-error", "server errors");
}

#[test]
#[ignore = "starts a cluster for each: make builds"]
fn builds_of_6_0_have_those_that_take_two_nodes() {
    scenario_shows("upgrade-cache-save", "NullPointerException");
    scenario_shows("compressed-hints-close", "LEAK DETECTED");
    scenario_shows("counter-leader-epoch", "the ring has changed");
}

#[test]
#[ignore = "a narrow race, which a run often misses: run it by name"]
fn a_replaced_peer_can_stay_in_a_cached_ring() {
    scenario_shows("replaced-batchlog-endpoint", "Unknown endpoint");
}

mod scylla {
    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn each_that_takes_more_than_statements_is_still_there() {
        super::scenario_shows("scylla-replicated-page-repeat", "a row came twice");
        super::scenario_shows("scylla-stale-reader", "a row came twice");
        super::scenario_shows("scylla-repaired-staging", "no split");
        super::scenario_shows("scylla-named-unset", "where (2, 1) is right");
        super::scenario_shows("scylla-short-decimal", "is stored");
        super::scenario_shows("scylla-collection-extra-bytes", "is stored");
        super::scenario_shows("scylla-long-key-error", "server errors");
        super::scenario_shows("scylla-index-stale-paging", "a page after the last");
        super::scenario_shows("scylla-index-large-row", "one row of two");
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn each_shows_through_another_driver() {
        super::each_is_shown("scylla");
    }
}

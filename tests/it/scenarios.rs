//! Scenarios are clean on a sound server, and a finding of theirs replays and shrinks.

use serde_json::Value;

use crate::support::{Castor, extra_nodes};

fn assert_clean_with(flags: &str, steps: &[&str]) -> Value {
    let _turn = extra_nodes();
    let result = Castor::new().result(0, &format!("--workload scenarios --seed 1 {flags}"));
    for step in steps {
        assert!(result["result"]["scenario_steps"][step].as_u64() > Some(0), "no {step}: {result:#}");
    }
    result
}

#[test]
fn they_flush_compact_and_purge_and_are_clean() {
    assert_clean_with("-t local --ops 12", &["flush", "compact_some", "wait", "flush_system"]);
}

#[test]
#[ignore = "starts nodes again and again: make scenarios"]
fn they_are_clean_under_each_of_their_faults() {
    assert_clean_with("-t local --faults kill --ops 60", &["kill", "start"]);
    let result = assert_clean_with(
        "-t local --test-nodes 2 --faults diverge,repair,cut --ops 40",
        &["repair", "deliver_hints"],
    );
    assert!(result["result"]["diverged_writes"].as_u64() > Some(0));
}

#[test]
#[ignore = "hunts for a real bug: make scenarios"]
fn a_finding_is_its_scenario_and_shrinks_to_a_few_steps() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let table =
        "t: {partition_key: {pk: int}, columns: {v: int, f: frozen<set<int>>}, indexes: {i: v using sai}}";
    castor.write("schema.yaml", &format!("keyspace: k\ntables:\n  {table}"));
    castor.write("ratios.json", r#"{"validation": {"select_subtypes": {"single_index": 0.9}}}"#);
    let flags = "--schema schema.yaml --report-issue sai-frozen-contains --default-settings --statement-ratios ratios.json --fail-fast --shrink";
    castor
        .run(&format!("-t local --workload scenarios --seed 1 --concurrency 2 --ops 200 {flags}"))
        .exits(1)
        .says("REPRODUCED in");
    let shrunk: Value = serde_json::from_str(&castor.read("castor-findings/1-0001/minimal.json")).unwrap();
    assert!(shrunk["script"]["events"].as_array().unwrap().len() <= 2, "{shrunk:#}");
    assert!(castor.read("castor-findings/1-0001/minimal.cql").contains("CONTAINS"));
}

#[test]
#[ignore = "waits over a minute for two nodes to agree: make scenarios"]
fn nodes_that_never_agree_on_the_schema_are_a_finding() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let table = "CREATE TABLE k.t (p int, c int, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);";
    let view = "CREATE MATERIALIZED VIEW k.w AS SELECT * FROM k.t WHERE p IS NOT NULL AND c IS NOT NULL PRIMARY KEY (c, p);";
    castor.write("schema.cql", &format!("{table}\n{view}\n{}", view.replace("k.w", "k.x")));
    let flags = "--test-nodes 2 --schema schema.cql --report-issue view-key-desc --ops 1";
    castor
        .run(&format!("-t local --workload scenarios --seed 1 {flags}"))
        .exits(1)
        .says("do not agree on the schema");
}

#[test]
fn what_they_cannot_do_is_refused_before_a_node_starts() {
    for (flags, reason) in [
        ("-t 127.0.0.1:1", "needs a cluster that castor starts"),
        ("-t local --rate 5", "--rate is for the stream"),
        ("-t local --oracle-cluster local", "--oracle-cluster is for the stream"),
        ("-t local --faults pause", "cannot have --faults pause"),
        ("-t local --faults repair", "cannot have --faults repair"),
        ("-t local --test-nodes 4", "each node is a replica of everything"),
        ("-t local --generator 2", "needs the latest --generator"),
    ] {
        Castor::new().run(&format!("--workload scenarios {flags}")).exits(2).says(reason);
    }
}

mod scylla {
    use super::*;

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn they_are_clean_with_a_kill() {
        assert_clean_with("-t local:scylla --faults kill --ops 40", &["flush", "purge", "kill"]);
    }
}

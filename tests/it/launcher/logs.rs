//! Real damage makes a real node warn, and castor reads the warning.

use serde_json::{Value, json};

use super::lab::{ALL, Lab, eventually};
use crate::support::extra_nodes;

const MISMATCH: &str = "Detected mismatch between repaired datasets";

/// Whether the answer has an event with these words that no fault would excuse.
fn reports(answer: &Value, words: &str) -> bool {
    let events = answer["events"].as_array().unwrap();
    events.iter().any(|event| event["is_fault_noise"] == false && event["lines"].to_string().contains(words))
}

/// Changes each file of `ks.t` on a node that is down meanwhile.
fn damage(lab: &Lab, node: u8, change: impl Fn(&std::path::Path)) {
    lab.take_away("kill", node);
    for table in std::fs::read_dir(lab.node(node).folder().join("data/ks")).unwrap() {
        let files = std::fs::read_dir(table.unwrap().path()).unwrap().map(|file| file.unwrap().path());
        files.filter(|file| file.is_file()).for_each(|file| change(&file));
    }
    lab.bring_back("start", node);
}

fn with_repaired_rows() -> Lab {
    let settings = r#"{"repaired_data_tracking_for_range_reads_enabled":"true"}"#;
    let lab = Lab::start("5.0.9", &format!("--nodes 2 --settings {settings}"), "AND durable_writes = false");
    lab.define("ALTER TABLE ks.t WITH read_repair = 'NONE'");
    lab.write(1, ALL, 1);
    lab.perform(json!({"repair": {"node": 1, "kind": "incremental"}}));
    lab
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_lost_sstable_and_a_partition_that_a_scrub_skips_are_reported() {
    let _turn = extra_nodes();
    let lab = with_repaired_rows();
    damage(&lab, 2, |file| std::fs::remove_file(file).unwrap());
    eventually("no mismatch was reported", || {
        _ = lab.node(1).query_at(ALL, "SELECT * FROM ks.t");
        reports(&lab.cluster.ask(&json!({})), MISMATCH)
    });
    damage(&lab, 1, |file| {
        if file.to_string_lossy().ends_with("-Data.db") {
            let mut bytes = std::fs::read(file).unwrap();
            bytes[10] ^= 0xff;
            std::fs::write(file, bytes).unwrap();
        }
    });
    let answer = lab.cluster.ask(&json!({"do": {"scrub": 1}, "keyspace": "ks"}));
    assert!(reports(&answer, "Error reading partition"), "{answer}");
}

#[test]
#[ignore = "takes minutes: make faults"]
fn healthy_replicas_warn_of_repaired_data_after_one_node_has_purged() {
    let _turn = extra_nodes();
    let lab = with_repaired_rows();
    lab.node(1).query_at(ALL, "DELETE v FROM ks.t WHERE p = 1").unwrap();
    lab.perform(json!({"flush": 1}));
    lab.perform(json!({"purge_tombstones": 1}));
    eventually("the node did not warn", || {
        _ = lab.node(1).query_at(ALL, "SELECT * FROM ks.t");
        reports(&lab.cluster.ask(&json!({})), MISMATCH)
    });
}

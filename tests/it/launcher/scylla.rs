//! The same on ScyllaDB, with vnodes and with tablets.

use serde_json::json;

use super::lab::{Lab, ROWS, eventually, texts};
use crate::support::{Cluster, extra_nodes};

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
    // The node logs this refusal as an error too.
    assert_eq!(lab.cluster.ask(&json!({"do": {"leave": 2}, "keyspace": "ks"}))["outcome"], "impossible");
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
    lab.a_logged_batch_is_replayed();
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
    super::settings::a_run_is_clean_with_every_setting("scylla");
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn a_setting_that_the_server_ignores_is_not_recorded() {
    let _turn = extra_nodes();
    let settings = r#"{"enable_cache": "false", "sstable_format": "zz", "no_such_key": "1"}"#;
    let cluster = Cluster::start("scylla", &["--settings", settings]);
    assert_eq!(cluster.greeting["layout"]["settings"], json!({"enable_cache": "false"}));
}

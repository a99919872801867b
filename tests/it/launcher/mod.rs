//! `castor nodes`: each action on a local cluster, with evidence from outside castor that it happened.

mod access;
mod disk;
mod hardware;
mod lab;
mod logs;
mod network;
mod scylla;
mod settings;
mod steps;

use serde_json::json;

use crate::support::{Castor, extra_nodes};
use lab::{ALL, Lab, ROWS, eventually, texts};
use settings::every_setting;

#[test]
fn two_nodes_are_cut_repaired_paused_and_killed() {
    cut_repair_pause_and_kill("5.0.9");
}

#[test]
#[ignore = "takes minutes: make builds"]
fn builds_of_6_0_are_cut_repaired_paused_and_killed() {
    cut_repair_pause_and_kill("6.0-alpha2");
}

#[test]
#[ignore = "takes minutes, and needs JDK 11: make builds"]
fn builds_of_4_0_are_cut_repaired_paused_and_killed() {
    cut_repair_pause_and_kill("4.0.19");
}

#[test]
#[ignore = "takes minutes: make builds"]
fn builds_of_6_0_join_leave_and_are_replaced() {
    let _turn = extra_nodes();
    Lab::start("6.0-alpha2", "--nodes 2", "").nodes_join_leave_and_are_replaced(true);
}

fn cut_repair_pause_and_kill(release: &str) {
    let _turn = extra_nodes();
    let lab = Lab::start(release, "--nodes 2 --racks 2", "");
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
    Lab::start("5.0.9", "--nodes 3", "").a_logged_batch_is_replayed();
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

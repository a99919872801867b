//! Partial cuts, datacenters and held streams, each with its evidence.

use serde_json::json;

use super::lab::{ALL, Lab, ONE, ROWS, eventually, texts};
use crate::support::extra_nodes;

const LOCAL_QUORUM: u8 = 6;
const EACH_QUORUM: u8 = 7;

#[test]
#[ignore = "takes a minute: make faults"]
fn a_cut_goes_one_way_and_a_held_stream_arrives_only_when_it_is_let_go() {
    let _turn = extra_nodes();
    let lab = Lab::start("5.0.9", "--nodes 2 --racks 2", "");
    lab.perform(json!({"hints": false}));
    lab.take("cut node 2 off from sending to the other nodes");
    lab.write(1, ONE, 1);
    eventually("node 2 hears nothing", || lab.copies(&[2], 1) == ROWS);
    lab.write(2, ONE, 2);
    assert_eq!(lab.copies(&[1], 2), 0);
    lab.bring_back("heal", 2);

    lab.take("begin this, and hold its streams: on node 1: nodetool repair --full");
    std::thread::sleep(std::time::Duration::from_secs(2));
    assert_eq!(lab.copies(&[1], 2), 0);
    lab.take("let this finish: on node 1: nodetool repair --full");
    assert_eq!(lab.copies(&[1], 2), ROWS);
}

#[test]
#[ignore = "starts four nodes: make faults"]
fn each_datacenter_goes_on_by_itself_when_they_are_cut_apart() {
    let _turn = extra_nodes();
    let lab = Lab::start("5.0.9", "--nodes 4 --racks 4 --datacenters 2", "");
    let datacenters =
        [1, 2, 3, 4].map(|node| texts(&lab.node(node), "SELECT data_center FROM system.local").concat());
    assert_eq!(datacenters, ["datacenter1", "datacenter2", "datacenter1", "datacenter2"]);
    lab.write(1, ALL, 1);
    for node in [2, 4] {
        lab.take(&format!("cut node {node} off from the other datacenters, both ways"));
    }
    lab.write(1, LOCAL_QUORUM, 2);
    assert_eq!([lab.copies(&[1, 3], 2), lab.copies(&[2, 4], 2)], [2 * ROWS, 0]);
    let read = |level| lab.node(2).query_at(level, "SELECT v FROM ks.t WHERE p = 1").is_ok();
    assert_eq!([LOCAL_QUORUM, EACH_QUORUM].map(read), [true, false]);
}

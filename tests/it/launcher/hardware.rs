//! Faults of a node's machine, and backups, each with its evidence.

use std::fs::File;
use std::io::Write;
use std::time::SystemTime;

use serde_json::json;

use super::lab::{ALL, Lab, NODE_LOCAL, ONE, ROWS, texts};
use crate::support::{Castor, extra_nodes};

const RIGGED: &str = "--faulty-disks --faulty-clocks";

/// A container may have no FUSE. castor must then say so, and the test can do no more.
fn is_machine_fit() -> bool {
    let ran = Castor::new().run("-t local --faults power,clock --server-setting commitlog_sync=periodic");
    let is_fit = ran.exits(2).output.contains("before a write is acknowledged");
    assert!(is_fit || ran.output.contains("needs Linux with"), "{}", ran.output);
    is_fit
}

#[test]
fn one_node_loses_power_has_its_clock_set_and_is_restored() {
    if !is_machine_fit() {
        return;
    }
    let _turn = extra_nodes();
    let lab = Lab::start("5.0.9", &format!(r#"{RIGGED} --settings {{"commitlog_sync":"batch"}}"#), "");
    lab.write(1, ONE, 1);
    let note = lab.node(1).folder().with_file_name("mounts").join("node1/note");
    let mut file = File::create(&note).unwrap();
    file.write_all(b"synced").unwrap();
    file.sync_all().unwrap();
    file.write_all(b", and not synced").unwrap();
    drop(file);
    lab.take("cut the power of node 1, sparing *_txn_*, sparing *Statistics.db.tmp*");
    lab.take("start node 1 again");
    assert_eq!(std::fs::read_to_string(note).unwrap(), "synced");
    assert_eq!(lab.copies(&[1], 1), ROWS);
    lab.its_clock_jumps();
    lab.a_snapshot_comes_back_in_each_way(ONE);
    let deadline = || {
        texts(&lab.node(1), "SELECT value FROM system_views.settings WHERE name = 'native_transport_timeout'")
    };
    assert_eq!(deadline(), ["12s"]);
    lab.perform(json!({"overload": {"node": 1, "deadline": 5000}}));
    assert_eq!(deadline(), ["5000ms"]);
    lab.perform(json!({"relieve": 1}));
    assert_eq!(deadline(), ["12000ms"]);
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_node_dies_inside_a_flush_and_outlives_a_broken_disk() {
    let _turn = extra_nodes();
    let lab = Lab::start("5.0.9", "--nodes 2 --racks 2 --faulty-disks", "");
    lab.write(1, ALL, 1);
    lab.take("kill node 2 inside nodetool flush, after change 8 to a table's files");
    assert!(lab.files(2, "t").iter().any(|name| name.0.contains("_txn_flush")));
    lab.bring_back("start", 2);
    assert_eq!(lab.copies(&[2], 1), ROWS);

    lab.write(1, ALL, 2);
    let before = lab.sstables(2, "t");
    lab.take("on node 2: fill the disk");
    assert_eq!(lab.sstables(2, "t"), before);
    lab.bring_back("mend_disk", 2);
    assert_eq!(lab.copies(&[2], 2), ROWS);

    lab.perform(json!({"compact": 2}));
    lab.take("on node 2: stop it, flip bits in a Data.db (seed 1), and start it again");
    assert!(lab.node(2).query_at(NODE_LOCAL, "SELECT v FROM ks.t WHERE p = 1").is_err());
    lab.bring_back("mend_disk", 2);
    assert_eq!(lab.sstables(2, "t").len(), 0);
    lab.perform(json!({"repair": {"node": 2, "kind": "full"}}));
    assert_eq!(lab.copies(&[2], 2), ROWS);
}

mod scylla {
    use super::*;

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn nodes_lose_power_have_their_clocks_set_and_are_restored() {
        let _turn = extra_nodes();
        let lab = Lab::start("scylla", &format!("--nodes 2 --racks 2 {RIGGED}"), "");
        lab.its_clock_jumps();
        lab.a_snapshot_comes_back_in_each_way(ALL);
        lab.write(1, ALL, 9);
        lab.take("cut the power of node 2, with torn writes (seed 1)");
        lab.bring_back("start", 2);
        assert_eq!(lab.copies(&[2], 9), ROWS);
    }
}

impl Lab {
    fn its_clock_jumps(&self) {
        let seconds_ahead = || {
            let shown =
                self.node(1).numbers("SELECT toUnixTimestamp(currentTimestamp()) FROM system.local")[0];
            (shown - SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64) / 1000
        };
        self.take("on node 1: set the clock 8 s ahead");
        assert!((3..=8).contains(&seconds_ahead()));
        self.take("on node 1: set the clock right");
        assert!(seconds_ahead() <= 0);
        self.perform(json!("outwait_clocks"));
    }

    fn a_snapshot_comes_back_in_each_way(&self, level: u8) {
        self.write(1, level, 3);
        self.perform(json!("snapshot"));
        for kind in ["import", "refresh", "loader"] {
            self.node(1).query("TRUNCATE ks.t");
            assert_eq!(self.copies(&[1], 3), 0);
            self.perform(json!({"restore": kind}));
            assert_eq!(self.copies(&[1], 3), ROWS, "{kind}");
        }
    }
}

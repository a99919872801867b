//! Sequences of actions that both servers must take alike, each with its evidence.

use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use super::lab::{ALL, Lab, ONE, ROWS, answers, eventually};

impl Lab {
    pub fn a_cut_node_misses_writes_until_hints_or_a_repair_bring_them(&self) {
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

    pub fn an_incremental_repair_mends_a_replica(&self) {
        self.diverge(3);
        self.perform(json!({"repair": {"node": 1, "kind": "incremental"}}));
        assert_eq!(self.copies(&[2], 3), ROWS);
    }

    /// Hints must be off, and stay so.
    pub fn a_paused_node_is_silent_and_a_killed_one_keeps_its_writes(&self) {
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

    pub fn sstables_are_written_merged_rewritten_and_purged(&self) {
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
    pub fn nodes_join_leave_and_are_replaced(&self, needs_cleanup: bool) {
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

    pub fn nothing_outlives_castor(self) {
        self.perform(json!({"pause": 2}));
        self.cluster.kill_launcher();
        // The folder is removed only after the nodes have ended.
        eventually("the folder is left", || !self.cluster.folder().exists());
        assert!([1, 2].iter().all(|number| TcpStream::connect(self.node(*number).address()).is_err()));
    }

    /// Node 2 is cut off unnoticed and no hint is stored, so the batch times out, and stays in the log.
    pub fn a_logged_batch_is_replayed(&self) {
        self.perform(json!({"hints": false}));
        let inserts: String =
            (0..ROWS).map(|p| format!("INSERT INTO ks.t (p, v) VALUES ({p}, 7);")).collect();
        let logs = if self.is_scylla { "system.batchlog_v2" } else { "system.batches" };
        let logged = || {
            [1, 2, 3]
                .map(|node| self.node(node).query(&format!("SELECT id FROM {logs}")).len())
                .iter()
                .sum::<usize>()
        };
        self.perform(json!({"cut": 2}));
        assert!(self.node(1).query_at(ALL, &format!("BEGIN BATCH {inserts} APPLY BATCH")).is_err());
        assert_eq!(self.copies(&[2], 7), 0);
        self.bring_back("heal", 2);
        self.perform(json!({"hints": true}));
        self.perform(json!("deliver_hints"));
        assert_eq!((self.copies(&[1, 2, 3], 7), logged()), (2 * ROWS, 0));
    }
}

//! A script that somebody has written from a ticket.

use crate::support::{Castor, first};

const TICKET: &str = "\
CREATE KEYSPACE precious WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE precious;
CREATE TYPE u (a int, \"B\" text);
CREATE TABLE t (
    p int, c int, u frozen<u>, m map<text, float>, v vector<float, 2>, d duration,
    PRIMARY KEY (p, c)
);
BEGIN BATCH
    INSERT INTO t (p, c, u, m, v, d) VALUES (1, 1, {a: 1, \"B\": 'x;y'}, {'k': 0.5}, [1, 2], 1d);
    INSERT INTO t (p, c) VALUES (1, 2);
APPLY BATCH;
PAGING 1
SELECT c, u, m, v, d FROM t WHERE p = 1;
-- expected: 2 rows
--   1, {a: 1, \"B\": 'x;y'}, {'k': 0.5}, [1.0, 2.0], 0mo1d0ns
--   2, null, null, null, null
DROP KEYSPACE precious;
";

#[test]
fn it_is_judged_by_its_own_answers_and_touches_no_keyspace_that_it_names() {
    first().query(
        "CREATE KEYSPACE precious WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
    );
    let castor = Castor::new();
    let replay = |text: &str| {
        castor.write("ticket.cql", text);
        castor.run(&format!("replay ticket.cql -t {}", first().address()))
    };
    replay(&format!("\u{feff}{}", TICKET.replace('\n', "\r\n"))).exits(0).says("NOT REPRODUCED");
    replay(&TICKET.replace("--   2, null", "--   3, null")).exits(1).says("line 13: 2 rows");
    replay(&TICKET.replace("--   2, null, null, null, null", "--   3\n-- actual: 0 rows"))
        .exits(3)
        .says("another way");
    replay(&TICKET.replace("SELECT c,", "SELECT e,")).exits(3).says("cannot tell");
    replay(&TICKET.replace("PAGING 1", "-- nodetool flush")).exits(3).says("--flush-command");
    replay(&TICKET.replace("PAGING 1", "DROP ROLE cassandra;")).exits(2).says("ticket.cql: line 12");
    castor.write("ticket.cql", TICKET);
    castor.run("shrink ticket.cql -t local").exits(2).says("give a finding's folder");
    assert!(first().has_keyspace("precious"));
    first().query("DROP KEYSPACE precious");
}

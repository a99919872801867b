/*
what: an index or view keeps the old entry of a row that one batch writes beside a range delete
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:clustering
avoid:
  - reads: select_view|index:any follows_a_write_at_an_open_bound
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, v int, PRIMARY KEY (p, a, b));
CREATE INDEX ON t (v);
INSERT INTO t (p, a, b, v) VALUES (1, 2, 1, 1);
BEGIN BATCH DELETE FROM t WHERE p = 1 AND a > 2 AND a <= 3; UPDATE t SET v = 2 WHERE p = 1 AND a = 2 AND b = 1; APPLY BATCH;
-- wait 1 second
SELECT v FROM t WHERE v = 1;
-- expected: 0 rows
-- actual: 1 row
--   2
-- control: SELECT p FROM t;

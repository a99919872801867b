/*
what: beside a function, GROUP BY or a repeated column, a partition that has only static values shows the clustering key of the row before it
severity: wrong-answer
upstream: [scylladb#21267]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: table:static select:clustering not:one_partition select_json|group_by|repeats_or_computes finds_a_static_row
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 7, 1);
INSERT INTO t (p, s) VALUES (2, 1);
SELECT p, c, TTL(v) FROM t WHERE p IN (1, 2);
-- expected: 2 rows
--   1, 7, null
--   2, null, null
-- actual: 2 rows
--   1, 7, null
--   2, 7, null
-- control: SELECT p FROM t;

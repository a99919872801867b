/*
what: beside a filter or GROUP BY, ORDER BY does not merge the partitions of an IN
severity: wrong-answer
upstream: [scylladb#10443]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:clustering
avoid:
  - reads: merges filtering|aggregates finds_several_partitions
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 1, 0);
INSERT INTO t (p, c, v) VALUES (1, 3, 0);
INSERT INTO t (p, c, v) VALUES (2, 2, 0);
-- PAGING OFF
SELECT c FROM t WHERE p IN (1, 2) AND v = 0 ORDER BY c ALLOW FILTERING;
-- expected: 3 rows
--   1
--   2
--   3
-- actual: 3 rows
--   1
--   3
--   2
-- control: SELECT c FROM t;

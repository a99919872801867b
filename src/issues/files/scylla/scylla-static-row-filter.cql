/*
what: a partition that has only static values passes a filter on a clustering column
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: filtering table:static where:clustering not:where:regular not:one_partition filters_a_static_row_by_a_stale_key
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, s int STATIC, PRIMARY KEY (p, a, b));
INSERT INTO t (p, s) VALUES (1, 1);
INSERT INTO t (p, a, b) VALUES (0, 1, 1);
SELECT p, b FROM t WHERE p IN (0, 1) AND b <= 5 ALLOW FILTERING;
-- expected: 1 row
--   0, 1
-- actual: 2 rows
--   0, 1
--   1, null
-- control: SELECT p FROM t;

/*
what: a scan ends early when a page ends on the last live row of a partition with static values
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: table:static not:distinct not:one_partition fills_a_page
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s) VALUES (1, 1, 1);
DELETE v FROM t WHERE p = 1 AND c = 2;
INSERT INTO t (p, c) VALUES (2, 1);
-- PAGING 1
SELECT p FROM t;
-- expected: 2 rows
--   1
--   2
-- actual: 1 row
--   1
-- control: SELECT p FROM t;

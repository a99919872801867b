/*
what: after each 100 rows of one write, the update of a view or index overlooks a row that exists
severity: data-loss
upstream: [scylladb#29155]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: select_view|index:any follows_a_long_batch
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, w int, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW m AS SELECT * FROM t WHERE v IS NOT NULL AND p IS NOT NULL AND c IS NOT NULL PRIMARY KEY (v, p, c) WITH synchronous_updates = true;
UPDATE t SET w = 1 WHERE p = 1 AND c = 105;
BEGIN UNLOGGED BATCH UPDATE t SET v = 1 WHERE p = 1 AND c IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73, 74, 75, 76, 77, 78, 79, 80, 81, 82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93, 94, 95, 96, 97, 98, 99); UPDATE t SET v = 1 WHERE p = 1 AND c IN (100, 101, 105); APPLY BATCH;
SELECT w FROM m WHERE v = 1 AND p = 1 AND c = 105;
-- expected: 1 row
--   1
-- actual: 1 row
--   null
-- control: SELECT w FROM t WHERE p = 1 AND c = 105;

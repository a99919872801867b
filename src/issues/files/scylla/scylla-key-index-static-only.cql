/*
what: an index on a partition key column misses a partition with only static values
severity: wrong-answer
upstream: [scylladb#8708]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: index:key table:static finds_a_static_row
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, q int, c int, s int STATIC, PRIMARY KEY ((p, q), c));
CREATE INDEX ON t (q);
UPDATE t SET s = 1 WHERE p = 1 AND q = 1;
-- wait 1 second
SELECT s FROM t WHERE q = 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t;

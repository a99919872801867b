/*
what: an index on a static column keeps the old TTL when the same value is written again
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: index:static searches_a_static_value_with_two_lifetimes
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, PRIMARY KEY (p, c));
CREATE INDEX ON t (s);
INSERT INTO t (p, c, s) VALUES (1, 1, 7);
UPDATE t USING TTL 1 SET s = 7 WHERE p = 1;
-- wait 2 seconds
SELECT s FROM t WHERE s = 7;
-- expected: 0 rows
-- actual: 1 row
--   null
-- control: SELECT s FROM t;

/*
what: an index read applies LIMIT before its filter, and not to groups
severity: wrong-answer
upstream: [scylladb#10649]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: limit index:any reaches_its_limit_before_its_filter
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, v int, PRIMARY KEY (p, a, b));
CREATE INDEX ON t (b);
INSERT INTO t (p, a, b, v) VALUES (1, 1, 1, 1);
INSERT INTO t (p, a, b, v) VALUES (1, 2, 1, 1);
-- wait 1 second
SELECT p FROM t WHERE b = 1 AND a = 2 LIMIT 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE b = 1 AND a = 2 ALLOW FILTERING;

/*
what: a saved counter cache that holds a static counter fails an assertion when the node starts, and is not loaded
severity: log
server: Cassandra
shown_on: [5.0.9]
tables: table:static+counter
avoid:
  - log: [AssertionError, CounterCacheKey.readCounterValue]
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s counter STATIC, PRIMARY KEY (p, c));
UPDATE t SET s = s + 1 WHERE p = 1;
-- nodetool flush
-- on node 1: save the caches
-- on node 1: nodetool drain, stop it, and start it again
SELECT entry_count FROM system_views.caches WHERE name = 'counters';
-- expected: 1 row
--   1
-- actual: 1 row
--   0
-- control: SELECT s FROM t WHERE p = 1;

/*
what: the new compaction keeps the wrong one of two cells that have the same timestamp
note: It keeps the lesser of two values, and a cell with a TTL in place of a tombstone.
severity: data-loss
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - special: ties_apart
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 2) USING TIMESTAMP 10;
-- nodetool flush
INSERT INTO t (p, v) VALUES (1, 1) USING TIMESTAMP 10;
-- nodetool flush
-- nodetool compact
SELECT v FROM t WHERE p = 1;
-- expected: 1 row
--   2
-- actual: 1 row
--   1
-- control: SELECT p FROM t WHERE p = 1;

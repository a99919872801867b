/*
what: an index or view misses a value that loses a tie of timestamps, and then wins it by its TTL
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: select_view|index:any uses_a_value_that_regains_a_tie
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int) WITH tombstone_gc = {'mode': 'timeout'};
CREATE INDEX i ON t (v);
ALTER MATERIALIZED VIEW i_index WITH synchronous_updates = true;
-- wait 1 second
INSERT INTO t (p, v) VALUES (1, 1) USING TIMESTAMP 1600000000000001;
INSERT INTO t (p, v) VALUES (1, 2) USING TIMESTAMP 1600000000000001;
INSERT INTO t (p, v) VALUES (1, 1) USING TIMESTAMP 1600000000000001 AND TTL 100000;
SELECT p FROM t WHERE v = 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE p = 1 AND v IN (1, 3) ALLOW FILTERING;

/*
what: an SSTable cannot be read or compacted if a dropped column has a cell in it that is dated after the drop
severity: data-loss
upstream: [scylladb#26533]
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
tables: table:regular not:table:counter
avoid:
  - writes: write_future insert_json not:json_default_unset
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int, w int);
INSERT INTO t (p, v, w) VALUES (1, 1, null) USING TIMESTAMP 9;
-- nodetool flush
ALTER TABLE t DROP w USING TIMESTAMP 5;
SELECT v FROM t WHERE p = 1 BYPASS CACHE;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT key FROM system.local;

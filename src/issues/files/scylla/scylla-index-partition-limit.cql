/*
what: an index read ignores PER PARTITION LIMIT
severity: wrong-answer
upstream: [scylladb#12762]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: per_partition_limit index:any passes_its_partition_limit
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, v int, PRIMARY KEY (p, a, b));
CREATE INDEX ON t (v);
INSERT INTO t (p, a, b, v) VALUES (1, 1, 1, 1);
INSERT INTO t (p, a, b, v) VALUES (1, 2, 1, 1);
-- wait 1 second
SELECT a FROM t WHERE v = 1 PER PARTITION LIMIT 1;
-- expected: 1 row
--   1
-- actual: 2 rows
--   1
--   2
-- control: SELECT p FROM t;

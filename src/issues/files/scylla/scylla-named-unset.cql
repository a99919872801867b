/*
what: when values are bound by name, the marker at an unset value's position is taken for the unset one
severity: data-loss
upstream: [scylladb#31437]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - writes: binds_unset write_named_values
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, a int, b int);
INSERT INTO t (p, a, b) VALUES (1, 1, 1);
-- bind b = unset
-- bind a = the bytes 0x00000002
UPDATE t SET a = :a, b = :b WHERE p = 1;
SELECT a, b FROM t;
-- expected: 1 row
--   2, 1
-- actual: 1 row
--   1, null
-- control: SELECT p FROM t;

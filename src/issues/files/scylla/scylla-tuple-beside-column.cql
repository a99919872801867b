/*
what: a tuple bound cannot stand beside a restriction of one clustering column
severity: limit
upstream: [scylladb#4244, scylladb#13250]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - filters: where:tuple_bound mixes_tuples_and_columns
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, v int, PRIMARY KEY (p, a, b));
INSERT INTO t (p, a, b) VALUES (1, 1, 1);
SELECT p FROM t WHERE p = 1 AND a = 1 AND (b) > (0);
-- expected: no error
-- actual: error 0x2200: Clustering columns may not be skipped in multi-column relations. They should appear in the PRIMARY KEY order
-- control: SELECT p FROM t;

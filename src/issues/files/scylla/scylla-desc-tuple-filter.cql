/*
what: with a filter, a tuple bound on a column that is clustered DESC is applied the wrong way round
severity: wrong-answer
upstream: [scylladb#31631]
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: where:tuple_bound+desc filtering|may_use_index
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
SELECT p FROM t WHERE p = 1 AND (c) > (0) AND v = 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE p = 1 AND c > 0 AND v = 1 ALLOW FILTERING;

/*
what: a read of one partition by an index on a static column finds nothing beside a tuple bound on a column that it does not select
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: not:search index:static bounds_an_unselected_tuple
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, PRIMARY KEY (p, c));
CREATE INDEX ON t (s);
INSERT INTO t (p, c, s) VALUES (1, 1, 7);
SELECT p FROM t WHERE p = 1 AND s = 7 AND (c) >= (1) ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT c FROM t WHERE p = 1 AND s = 7 AND (c) >= (1) ALLOW FILTERING;

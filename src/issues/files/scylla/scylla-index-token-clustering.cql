/*
what: beside a token range, an index read ignores a restriction of the first clustering columns
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: token_range index:any where:clustering ignores_a_clustering_prefix
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, a int, b int, c int, PRIMARY KEY (p, a, b, c));
CREATE INDEX ON t (c);
INSERT INTO t (p, a, b, c) VALUES (1, 1, 1, 1);
-- wait 1 second
SELECT a FROM t WHERE token(p) < 0 AND c = 1 AND a = 3 ALLOW FILTERING;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT p FROM t;

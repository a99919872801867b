/*
what: beside an SAI predicate, CONTAINS on a frozen collection matches nothing
severity: wrong-answer
upstream: [CASSANDRA-21863]
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9]
avoid:
  - reads: sai:any where:membership+single_cell finds_rows
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, v int, m frozen<map<int, int>>);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (pk, v, m) VALUES (1, 1, {1: 1});
SELECT pk FROM t WHERE v = 1 AND m CONTAINS KEY 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT pk FROM t WHERE m CONTAINS KEY 1 ALLOW FILTERING;

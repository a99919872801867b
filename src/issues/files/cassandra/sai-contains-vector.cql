/*
what: beside an SAI predicate, CONTAINS on a collection of vectors matches any vector
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.3, 5.0.9, 6.0-alpha2]
absent_from: [5.0.0]
avoid:
  - reads: sai:any where:multi_cell+vector
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, a int, b int, l list<vector<int, 3>>, PRIMARY KEY (pk, a, b));
CREATE INDEX ON t (b) USING 'sai';
INSERT INTO t (pk, a, b, l) VALUES (1, 1, 1, [[3, 4, 5]]);
SELECT pk FROM t WHERE pk = 1 AND l CONTAINS [6, 1, 2] AND b <= 2 ALLOW FILTERING;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT pk FROM t WHERE pk = 1 AND l CONTAINS [3, 4, 5] ALLOW FILTERING;

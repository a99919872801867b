/*
what: a search through SAI ignores a slice on a clustering column that is a vector
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.9]
tables: table:sai
avoid:
  - reads: select_sai_index where:type=vector+clustering
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v vector<int, 3>, PRIMARY KEY (p, c, v));
CREATE INDEX ON t (c) USING 'sai';
INSERT INTO t (p, c, v) VALUES (1, 2, [6, 4, 2]);
SELECT p FROM t WHERE c >= 1 AND v < [5, 1, 3] ALLOW FILTERING;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT p FROM t WHERE c >= 1;

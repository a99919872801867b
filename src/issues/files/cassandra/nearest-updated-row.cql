/*
what: a vector search of a partition misses a row in the memtable that got its vector from a later write
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: has_a_vector_index
avoid:
  - reads: nearest searches_a_row_that_gained_its_vector
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v vector<float, 2>);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p) VALUES (1);
INSERT INTO t (p, v) VALUES (1, [2.0, 1.0]);
SELECT p FROM t WHERE p = 1 ORDER BY v ANN OF [1.0, 1.0] LIMIT 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t;

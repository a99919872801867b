/*
what: a legacy index on a partition key column misses a static row whose first write was a null
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: index:key table:static finds_a_static_row
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (a int, b int, ck int, s int STATIC, PRIMARY KEY ((a, b), ck));
CREATE INDEX ON t (b);
INSERT INTO t (a, b, s) VALUES (1, 1, null);
INSERT INTO t (a, b, s) VALUES (1, 1, 1);
SELECT * FROM t WHERE b = 1;
-- expected: 1 row
--   1, 1, null, 1
-- actual: 0 rows
-- control: SELECT * FROM t WHERE a = 1 AND b = 1;

/*
what: a selected set or map that is built from a null column is a server error
severity: wrong-refusal
server: Cassandra
shown_on: [5.0.9]
avoid:
  - reads: is_open builds_a_collection
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, a int, b int);
INSERT INTO t (p, a) VALUES (1, 1);
SELECT (frozen<set<int>>) {a, b} FROM t WHERE p = 1;
-- expected: a refusal
-- actual: error 0x0000
-- control: SELECT (frozen<set<int>>) {a, p} FROM t WHERE p = 1;

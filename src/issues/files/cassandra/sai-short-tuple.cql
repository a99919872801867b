/*
what: beside an SAI predicate, a tuple or user type that lacks its last fields does not equal one that has nulls there
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9]
absent_from: [6.0-alpha2]
avoid:
  - reads: sai:any where:type=tuple|where:type=udt filters_a_short_value
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int, f tuple<int, int>);
CREATE INDEX ON t (v) USING 'sai';
-- 6.0 refuses the literal (1), so its bytes are bound.
-- bind the bytes 0x0000000400000001
INSERT INTO t (p, v, f) VALUES (1, 1, ?);
SELECT p FROM t WHERE v = 1 AND f = (1, null) ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE f = (1, null) ALLOW FILTERING;

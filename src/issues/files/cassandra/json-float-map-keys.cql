/*
what: SELECT JSON gives NaN and both infinities one and the same map key
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:map+float|table:map+double
avoid:
  - reads: shows:key_that_is_not_finite
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int PRIMARY KEY, m map<double, int>);
INSERT INTO t (pk, m) VALUES (1, {Infinity: 1, NaN: 2});
SELECT JSON m FROM t WHERE pk = 1;
-- expected: 1 row
-- actual: 1 row
--   '{"m": {"null": 1, "null": 2}}'
-- control: SELECT m FROM t WHERE pk = 1;

/*
what: round of a float or a double stops at the end of an integer's range, and takes a negative half upwards
severity: wrong-answer
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:float|table:double
avoid:
  - reads: math_function rounds_as_an_integer
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v float, d double);
INSERT INTO t (p, v, d) VALUES (1, 1e12, -2.5);
SELECT round(v), round(d) FROM t WHERE p = 1;
-- expected: 1 row
--   1000000000000.0, -3.0
-- actual: 1 row
--   2147483600.0, -2.0
-- control: SELECT p FROM t;

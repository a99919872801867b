/*
what: CAST to varint keeps only 64 bits of a decimal or a float
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:decimal|table:float|table:double
avoid:
  - reads: cast casts_a_long_fraction
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v decimal);
INSERT INTO t (p, v) VALUES (1, 18446744073709551617);
SELECT CAST(v AS varint) FROM t WHERE p = 1;
-- expected: 1 row
--   18446744073709551617
-- actual: 1 row
--   1
-- control: SELECT p FROM t;

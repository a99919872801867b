/*
what: arithmetic of a bigint and a decimal rounds the bigint to a double
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:decimal table:bigint|table:counter
avoid:
  - reads: arithmetic mixes_a_long_bigint_and_a_decimal
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v bigint, d decimal);
INSERT INTO t (p, v, d) VALUES (1, 9007199254740993, 0);
SELECT v + d FROM t WHERE p = 1;
-- expected: 1 row
--   9007199254740993
-- actual: 1 row
--   9007199254740992
-- control: SELECT p FROM t;

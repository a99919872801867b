/*
what: a decimal literal beyond the range of a double cannot be parsed
severity: error
upstream: [CASSANDRA-20723]
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: select_literal where:decimal filters_beyond_a_double
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v decimal);
INSERT INTO t (p, v) VALUES (1, 1);
SELECT p FROM t WHERE v < 1E400 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x2000: NumberFormatException
-- control: SELECT p FROM t WHERE v < 1E300 ALLOW FILTERING;

/*
what: IN on a clustering column, before tuple bounds of two lengths, can be a server error
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - filters: where:in+clustering has_uneven_tuple_bounds
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, a int, b int, c int, PRIMARY KEY (pk, a, b, c));
INSERT INTO t (pk, a, b, c) VALUES (1, 1, 1, 2);
SELECT * FROM t WHERE pk = 1 AND a IN (1, 1) AND (b, c) > (1, 1) AND (b) <= (1);
-- expected: 1 row
--   1, 1, 1, 2
-- actual: error 0x0000: java.lang.AssertionError
-- control: SELECT * FROM t WHERE pk = 1 AND a = 1 AND (b, c) > (1, 1) AND (b) <= (1);

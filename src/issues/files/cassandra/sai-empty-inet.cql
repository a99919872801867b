/*
what: beside an SAI predicate, a filter on an address fails if it meets one with no bytes
severity: error
server: Cassandra
since: 5.0
shown_on: [5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: sai:any where:type=inet filters_an_empty_address
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int, a inet);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v, a) VALUES (1, 1, blobasinet(0x));
SELECT p FROM t WHERE v = 1 AND a = blobasinet(0x) ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT p FROM t WHERE a = blobasinet(0x) ALLOW FILTERING;

/*
what: beside an SAI predicate, CONTAINS on a frozen collection of addresses fails an assertion
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - reads: sai:any where:membership+frozen+inet
*/
CREATE TABLE t (p int PRIMARY KEY, v int, s frozen<set<inet>>);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v, s) VALUES (1, 1, {'127.0.0.1'});
SELECT p FROM t WHERE v = 1 AND s CONTAINS '127.0.0.1' ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT p FROM t WHERE s CONTAINS '127.0.0.1' ALLOW FILTERING;

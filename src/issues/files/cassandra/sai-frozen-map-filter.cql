/*
what: beside an SAI predicate, a filter on a frozen map fails
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
absent_from: [5.0.9]
avoid:
  - reads: sai:any where:comparison+type=map+frozen+no_sai|where:slice+type=map+frozen|where:membership+type=map+frozen
*/
CREATE TABLE t (p int PRIMARY KEY, v int, m frozen<map<int, int>>);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v, m) VALUES (1, 1, {1: 1});
SELECT p FROM t WHERE v = 1 AND m = {1: 1} ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT p FROM t WHERE m = {1: 1} ALLOW FILTERING;

/*
what: beside an SAI predicate, a frozen list or set is compared element by element in place of as a whole, so rows are missed
severity: wrong-answer
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
absent_from: [5.0.9]
avoid:
  - reads: sai:any where:comparison+type=collection+frozen+no_sai|where:slice+type=collection+frozen
*/
CREATE TABLE t (p int PRIMARY KEY, v int, l frozen<list<int>>);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v, l) VALUES (1, 1, [1]);
SELECT p FROM t WHERE v = 1 AND l = [1] ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE l = [1] ALLOW FILTERING;

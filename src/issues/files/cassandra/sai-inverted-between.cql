/*
what: in one partition, beside or through SAI, BETWEEN swaps ends that are the wrong way round, and returns rows where none lies
severity: wrong-answer
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - reads: inverted_between sai:any
*/
CREATE TABLE t (p int PRIMARY KEY, v int);
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, v) VALUES (1, 2);
SELECT p FROM t WHERE p = 1 AND v BETWEEN 2 AND 1;
-- expected: 0 rows
-- actual: 1 row
--   1
-- control: SELECT p FROM t WHERE p = 1 AND v BETWEEN 1 AND 2;

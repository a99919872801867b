/*
what: NOT IN on a duration is refused as if it were a range, though IN and != are taken
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
avoid:
  - reads: where:not_in+duration
*/
CREATE TABLE t (p int PRIMARY KEY, d duration);
INSERT INTO t (p, d) VALUES (1, 1s);
SELECT p FROM t WHERE p = 1 AND d NOT IN (2s) ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x2200: Slice restrictions are not supported
-- control: SELECT p FROM t WHERE p = 1 AND d != 2s ALLOW FILTERING;

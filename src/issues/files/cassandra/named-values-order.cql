/*
what: values that are bound by name are taken in the order in which they were sent, so a write stores them in the wrong columns
severity: data-loss
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
absent_from: [5.0.9]
avoid:
  - writes: write_named_values
  - reads: select_named_values
*/
CREATE TABLE t (p int PRIMARY KEY, v int);
-- bind b = the bytes 0x00000014
-- bind a = the bytes 0x00000001
INSERT INTO t (p, v) VALUES (:a, :b);
SELECT p, v FROM t;
-- expected: 1 row
--   1, 20
-- actual: 1 row
--   20, 1
-- control: SELECT p FROM t;

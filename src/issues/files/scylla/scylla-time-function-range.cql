/*
what: a time function fails on a timestamp that no timeuuid can hold
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:timestamp|table:date
avoid:
  - reads: time_function converts_a_distant_time
  - reads: is_open time_function
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v timestamp);
INSERT INTO t (p, v) VALUES (1, 9223372036854775807);
SELECT tounixtimestamp(v) FROM t WHERE p = 1;
-- expected: 1 row
--   9223372036854775807
-- actual: error 0x0000: 9223372036854775807: timestamp is out of range. Must be in milliseconds since epoch
-- control: SELECT p FROM t;

/*
what: floor of a timeuuid that was made from a date far in the past fails an assertion, and is not refused
severity: wrong-refusal
server: Cassandra
shown_on: [5.0.9]
avoid:
  - reads: is_open takes_a_floor
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p date PRIMARY KEY);
INSERT INTO t (p) VALUES ('1351124336');
SELECT floor(maxtimeuuid(CAST(p AS timestamp)), 10000d, -11676096000000) FROM t;
-- expected: no error
-- actual: error 0x0000
-- control: SELECT CAST(p AS text) FROM t;

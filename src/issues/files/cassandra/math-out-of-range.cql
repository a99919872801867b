/*
what: log of a varint or a decimal that is not positive, or exp of a large one, is a server error and no refusal
severity: wrong-refusal
server: Cassandra
since: 5.0
shown_on: [5.0.9]
avoid:
  - reads: is_open takes_a_log_or_a_power
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v varint);
INSERT INTO t (p, v) VALUES (1, 0);
SELECT log(v) FROM t WHERE p = 1;
-- expected: a refusal
-- actual: error 0x0000
-- control: SELECT abs(v) FROM t WHERE p = 1;

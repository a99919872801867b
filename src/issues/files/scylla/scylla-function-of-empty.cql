/*
what: sum, avg, casts and other functions of a value with no bytes are a server error
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: is_open computes_on_an_empty_value
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, blobasint(0x));
SELECT sum(v) FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x0000
-- control: SELECT count(v) FROM t WHERE p = 1;

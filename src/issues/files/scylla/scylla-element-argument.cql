/*
what: a function refuses an element of a collection as its argument
severity: error
upstream: [scylladb#22075]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:collection|table:vector
avoid:
  - reads: calls_on_an_element
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, m map<int, int>);
INSERT INTO t (p, m) VALUES (1, {1: 2});
SELECT intasblob(m[1]) FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x2200: Type error: m[1] cannot be passed as argument 0 of function system.intasblob of type int
-- control: SELECT m[1] FROM t;

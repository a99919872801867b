/*
what: SELECT JSON fails on a vector whose elements have no fixed length
note: It is undefined behaviour in C++, so another build may fail in another way.
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
tables: table:vector
avoid:
  - reads: shows:vector_with_lengths
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v vector<text, 1>);
INSERT INTO t (p, v) VALUES (1, ['a']);
SELECT JSON v FROM t WHERE p = 1;
-- expected: no error
-- actual: error 0x2200: null/unset is not supported inside vectors
-- control: SELECT p FROM t;

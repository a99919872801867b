/*
what: a bound set or map is taken with bytes after its last element
severity: wrong-refusal
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:set|table:map
avoid:
  - refusals: rule:collection_with_extra_bytes not:column:type=list
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, s set<int>);
-- bind the bytes 0x000000010000000400000001
INSERT INTO t (p, s) VALUES (1, ?);
-- bind the bytes 0x00000001000000040000000100
INSERT INTO t (p, s) VALUES (1, ?);
-- expected: a refusal
-- actual: no error
-- control: SELECT p FROM t;

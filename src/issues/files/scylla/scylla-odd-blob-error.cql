/*
what: a blob literal with an odd number of digits is a server error
severity: wrong-refusal
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:blob
avoid:
  - refusals: rule:blob_of_odd_length
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, b blob);
INSERT INTO t (p, b) VALUES (1, 0xab);
INSERT INTO t (p, b) VALUES (1, 0xabc);
-- expected: a refusal
-- actual: error 0x0000: An hex string representing bytes must have an even length
-- control: SELECT p FROM t;

/*
what: a bound decimal that is too short to hold its scale is stored
severity: wrong-refusal
server: ScyllaDB
shown_on: [2026.2.5]
harms: true
tables: table:decimal
avoid:
  - refusals: rule:decimal_cut_short
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, d decimal);
-- bind the bytes 0x0000000001
INSERT INTO t (p, d) VALUES (1, ?);
-- bind the bytes 0x00
INSERT INTO t (p, d) VALUES (2, ?);
-- expected: a refusal
-- actual: no error
-- control: SELECT p FROM t;

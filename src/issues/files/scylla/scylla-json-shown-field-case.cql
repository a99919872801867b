/*
what: SELECT JSON leaves out the quotes round a field's name that has capitals
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:udt
avoid:
  - reads: shows:field_with_capitals
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TYPE u ("F" int);
CREATE TABLE t (p int PRIMARY KEY, v frozen<u>);
INSERT INTO t (p, v) VALUES (1, {"F": 1});
SELECT JSON v FROM t WHERE p = 1;
-- expected: 1 row
-- actual: 1 row
--   '{"v": {"F": 1}}'
-- control: SELECT p FROM t;

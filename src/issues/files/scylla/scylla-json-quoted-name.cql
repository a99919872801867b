/*
what: SELECT JSON is not JSON if a column's name has a double quote
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: select_json selects_a_name_with_a_quote
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, "a""b" int);
INSERT INTO t (p, "a""b") VALUES (1, 1);
SELECT JSON "a""b" FROM t WHERE p = 1;
-- expected: 1 row
-- actual: 1 row
--   '{"a"b": 1}'
-- control: SELECT p FROM t;

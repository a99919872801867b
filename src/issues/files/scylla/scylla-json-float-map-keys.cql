/*
what: SELECT JSON gives NaN and both infinities one and the same map key
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:map+float|table:map+double
avoid:
  - reads: shows:key_that_is_not_finite
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v map<double, int>);
INSERT INTO t (p, v) VALUES (1, {Infinity: 1, NaN: 2});
SELECT JSON v FROM t WHERE p = 1;
-- expected: 1 row
-- actual: 1 row
--   '{"v": {"null": 1, "null": 2}}'
-- control: SELECT p FROM t;

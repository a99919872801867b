/*
what: SELECT JSON drops the zeros at the end of a decimal, and spells out its exponent
severity: wrong-answer
upstream: [scylladb#8002]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:decimal
avoid:
  - reads: shows:scale_that_is_lost
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v decimal);
INSERT INTO t (p, v) VALUES (1, 1.500);
SELECT JSON v FROM t WHERE p = 1;
-- expected: 1 row
--   '{"v": 1.500}'
-- actual: 1 row
--   '{"v": 1.5}'
-- control: SELECT p FROM t;

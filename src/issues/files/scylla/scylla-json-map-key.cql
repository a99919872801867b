/*
what: SELECT JSON is not JSON if a map's key is a collection, tuple or user type with a string in it
severity: wrong-answer
upstream: [scylladb#8087]
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:map
avoid:
  - reads: shows:key_with_strings
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v map<frozen<list<text>>, int>);
INSERT INTO t (p, v) VALUES (1, {['a']: 1});
SELECT JSON v FROM t WHERE p = 1;
-- expected: 1 row
-- actual: 1 row
--   '{"v": {"["a"]": 1}}'
-- control: SELECT p FROM t;

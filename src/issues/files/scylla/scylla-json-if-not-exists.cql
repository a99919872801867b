/*
what: INSERT JSON ignores IF NOT EXISTS
severity: data-loss
upstream: [scylladb#8682]
server: ScyllaDB
shown_on: [2026.2.5]
tables: not:table:counter
avoid:
  - writes: insert_json if_not_exists|if_exists|if_columns
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
INSERT INTO t JSON '{"p": 1, "v": 2}' IF NOT EXISTS;
SELECT v FROM t WHERE p = 1;
-- expected: 1 row
--   1
-- actual: 1 row
--   2
-- control: SELECT p FROM t;

/*
what: INSERT JSON neither writes nor clears a static column
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:static
avoid:
  - writes: touches_a_static insert_json
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t JSON '{"p": 1, "c": 1, "s": 1}' DEFAULT UNSET;
SELECT s FROM t WHERE p = 1;
-- expected: 1 row
--   1
-- actual: 1 row
--   null
-- control: SELECT p FROM t;

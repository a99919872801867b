/*
what: a write that reads a static list finds it empty if it also names a row that does not exist
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:static+multi_cell+type=list
avoid:
  - writes: reads_a_static_list_beside_a_row
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s list<int> STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s) VALUES (1, 1, [7]);
UPDATE t SET v = 1, s = s - [7] WHERE p = 1 AND c = 2;
SELECT c, s FROM t WHERE p = 1 AND c = 1;
-- expected: 1 row
--   1, null
-- actual: 1 row
--   1, [7]
-- control: SELECT p FROM t;

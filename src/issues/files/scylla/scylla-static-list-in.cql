/*
what: an UPDATE with IN on a clustering column appends to a static list once for each row
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:static+multi_cell+type=list
avoid:
  - writes: writes_a_static_list_for_each_row
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, s list<int> STATIC, v int, PRIMARY KEY (p, c));
UPDATE t SET s = s + [7], v = 1 WHERE p = 1 AND c IN (1, 2);
SELECT DISTINCT p, s FROM t WHERE p = 1;
-- expected: 1 row
--   1, [7]
-- actual: 1 row
--   1, [7, 7]
-- control: SELECT p FROM t;

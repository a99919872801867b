/*
what: an UPDATE with IN on a clustering column appends to a static list once for each row
severity: data-loss
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:static+multi_cell+type=list
avoid:
  - writes: writes_a_static_list_for_each_row
    generator: 1
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, s list<int> STATIC, v int, PRIMARY KEY (pk, ck));
UPDATE t SET s = s + [7], v = 1 WHERE pk = 1 AND ck IN (1, 2);
SELECT DISTINCT s FROM t WHERE pk = 1;
-- expected: 1 row
--   [7]
-- actual: 1 row
--   [7, 7]
-- control: SELECT v FROM t WHERE pk = 1;

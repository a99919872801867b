DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p frozen<map<int, int>> PRIMARY KEY, v int);
CREATE INDEX ON t (v);
INSERT INTO t (p, v) VALUES ({2: 1}, 1);
-- prepared, with the values [2, 1]
SELECT v FROM t WHERE p = {?: ?} AND v = 1;
-- expected: 1 row
-- control: SELECT v FROM t WHERE p = {2: 1} AND v = 1;
-- wrong: replace_column_def

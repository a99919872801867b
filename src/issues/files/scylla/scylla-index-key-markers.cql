/*
what: an index read fails if a key or indexed column is given as a map or a tuple with markers in it
severity: error
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:indexed table:map|table:tuple
avoid:
  - reads: not:select_literal may_use_index spells_a_key_with_markers
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p frozen<map<int, int>> PRIMARY KEY, v int);
CREATE INDEX ON t (v);
INSERT INTO t (p, v) VALUES ({2: 1}, 1);
-- prepared
-- bind the bytes 0x00000002
-- bind the bytes 0x00000001
SELECT v FROM t WHERE p = {?: ?} AND v = 1;
-- expected: 1 row
--   1
-- actual: error 0x0000: replace_column_def invalid with column tuple: (?, ?)
-- control: SELECT v FROM t WHERE p = {2: 1} AND v = 1;

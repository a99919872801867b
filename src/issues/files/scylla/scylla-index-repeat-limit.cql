/*
what: an index read counts a row towards LIMIT once for each time that its list or map holds the value
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: limit index:multi_cell searches_a_value_of_a_row_twice
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, l list<int>, PRIMARY KEY (p, c));
CREATE INDEX ON t (l);
INSERT INTO t (p, c, l) VALUES (1, 1, [7, 7]);
INSERT INTO t (p, c, l) VALUES (1, 2, [7]);
-- wait 1 second
SELECT c FROM t WHERE l CONTAINS 7 LIMIT 2;
-- expected: 2 rows
--   1
--   2
-- actual: 1 row
--   1
-- control: SELECT c FROM t WHERE l CONTAINS 7;

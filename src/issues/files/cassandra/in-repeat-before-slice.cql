/*
what: IN that lists a clustering value twice, before a range of the next column, is a server error
tables: table:clustering
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
absent_from: [5.0.9]
avoid:
  - filters: repeats_a_value_before_a_range
  - refusals: rule:write_cells_of_a_range repeats_a_clustering_value
*/
CREATE TABLE t (p int, a int, b int, PRIMARY KEY (p, a, b));
INSERT INTO t (p, a, b) VALUES (1, 1, 1);
SELECT b FROM t WHERE p = 1 AND a IN (1, 1) AND b >= 0;
-- expected: 1 row
--   1
-- actual: error 0x0000
-- control: SELECT b FROM t WHERE p = 1 AND a IN (1, 2) AND b >= 0;

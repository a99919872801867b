/*
what: a filter on a map's entry counts as served by SAI on another map's entries, so IN on the partition key and ORDER BY are refused
tables: table:indexed+type=map
severity: error
server: Cassandra
since: 6.0
shown_on: [6.0-alpha2]
absent_from: [5.0.9]
avoid:
  - reads: select_partitions|order_by|order_by_reversed filters_an_entry_beside_an_entries_index
*/
CREATE TABLE t (p int PRIMARY KEY, a map<int, int>, b map<int, int>);
CREATE INDEX ON t (entries(a)) USING 'sai';
INSERT INTO t (p, b) VALUES (1, {1: 1});
SELECT p FROM t WHERE p IN (1, 2) AND b[1] = 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x2200: Select on indexed columns
-- control: SELECT p FROM t WHERE p IN (1, 2) AND b CONTAINS 1 ALLOW FILTERING;

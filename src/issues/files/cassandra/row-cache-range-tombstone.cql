/*
what: a read fails if the last row that the row cache takes lies inside a range tombstone
note: Every later read of the partition would fail, so a run sends no range delete to such a table.
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: caches_some_rows table:clustering
avoid:
  - writes: caches_some_rows deletes_a_range
*/
-- setting: row_cache_size: 16MiB
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': '1'};
DELETE FROM t USING TIMESTAMP 1 WHERE p = 1 AND c < 5;
INSERT INTO t (p, c) VALUES (1, 1) USING TIMESTAMP 2;
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   1
-- actual: error 0x1300
-- control: SELECT c FROM t;

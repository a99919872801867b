/*
what: a filter with a limit or small pages misses the rows after those that the row cache holds
note: The server counts the cached rows against the limit before it filters them.
severity: wrong-answer
server: Cassandra
shown_on: [5.0.9]
tables: caches_some_rows table:clustering
avoid:
  - reads: caches_some_rows filtering|may_use_index cut_short
*/
-- setting: row_cache_size: 16MiB
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': '1'};
INSERT INTO t (p, c, v) VALUES (1, 1, 0);
INSERT INTO t (p, c, v) VALUES (1, 2, 7);
SELECT c FROM t WHERE p = 1 AND v = 7 LIMIT 1 ALLOW FILTERING;
-- expected: 1 row
--   2
-- actual: 0 rows
-- control: SELECT c FROM t WHERE p = 1;

-- setting: row_cache_size: 16MiB
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': '2'};
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
INSERT INTO t (p, c, v) VALUES (1, 2, 2);
INSERT INTO t (p, c, v) VALUES (1, 3, 3);
-- nodetool flush
SELECT c FROM t WHERE p = 1;
-- on node 1: save the caches
-- kill node 1 (kill -9)
-- start node 1 again
SELECT c FROM t WHERE p = 1;
-- expected: 3 rows
--   1
--   2
--   3

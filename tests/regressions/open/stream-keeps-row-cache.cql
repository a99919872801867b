-- cluster: 2 nodes
-- CONSISTENCY ALL
-- setting: row_cache_size: 16MiB
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH caching = {'keys': 'ALL', 'rows_per_partition': 'ALL'};
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
-- only on node 2
SELECT v FROM t WHERE p = 1;
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 1, 2);
-- on node 1: nodetool repair --full
-- only on node 2
SELECT v FROM t WHERE p = 1;
-- expected: 1 row
--   2

-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int PRIMARY KEY, v int);
UPDATE t SET v = 1 WHERE p IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24,
    25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39);
-- nodetool flush
ALTER KEYSPACE ks WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
-- on node 1: nodetool cleanup
-- on node 2: nodetool cleanup
SELECT count(*) FROM t;
-- expected: 1 row
--   40

-- setting: commitlog_sync: batch
CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
-- cut the power of node 1
-- start node 1 again
SELECT v FROM t WHERE p = 1;
-- expected: 1 row
--   1

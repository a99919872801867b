-- setting: commitlog_sync: batch
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE TABLE u (p int PRIMARY KEY);
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
INSERT INTO u (p) VALUES (1);
-- on node 1: nodetool flush u
-- kill node 1 (kill -9)
-- start node 1 again
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   1

CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
-- on node 1: nodetool drain, stop it, and start it again
SELECT v FROM t WHERE p = 1;
-- expected: 1 row
--   1

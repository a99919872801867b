CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
INSERT INTO t (p, c, v) VALUES (1, 2, 2);
-- on node 1: nodetool flush, then nodetool scrub
SELECT c FROM t WHERE p = 1;
-- expected: 2 rows
--   1
--   2

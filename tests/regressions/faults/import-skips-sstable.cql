CREATE TABLE t (p int PRIMARY KEY, v int);
INSERT INTO t (p, v) VALUES (1, 1);
-- on every node: nodetool snapshot
TRUNCATE t;
-- on every node: nodetool import of the snapshot
SELECT v FROM t WHERE p = 1;
-- expected: 1 row
--   1

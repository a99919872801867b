-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
-- on node 1: nodetool repair --full
-- only on node 2
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   1

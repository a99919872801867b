-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (v);
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 1, 7);
-- on node 1: nodetool repair --full
-- only on node 2
SELECT c FROM t WHERE p = 1 AND v = 7;
-- expected: 1 row
--   1

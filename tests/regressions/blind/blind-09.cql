CREATE TABLE t (p int, c int, w int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v, w) VALUES (1, 1, 1, 1);
-- nodetool flush
UPDATE t SET w = 2 WHERE p = 1 AND c = 1;
-- nodetool flush
-- on node 1: nodetool garbagecollect -g CELL
SELECT v, w FROM t WHERE p = 1;
-- expected: 1 row
--   1, 2

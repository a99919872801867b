CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
-- nodetool flush
UPDATE t USING TTL 1 SET v = 2 WHERE p = 1 AND c = 1;
-- nodetool flush
-- wait 2 seconds
-- on node 1: nodetool compact --user-defined t 2
SELECT c, v FROM t WHERE p = 1;
-- expected: 1 row
--   1, null

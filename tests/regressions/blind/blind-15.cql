CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH gc_grace_seconds = 0;
DELETE FROM t USING TIMESTAMP 20 WHERE p = 1 AND c = 1;
-- nodetool flush
INSERT INTO t (p, c, v) VALUES (1, 2, 2) USING TIMESTAMP 30;
INSERT INTO t (p, c, v) VALUES (1, 1, 1) USING TIMESTAMP 10;
-- wait 2 seconds
-- on node 1: nodetool compact --user-defined t 1
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   2

CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH gc_grace_seconds = 0;
INSERT INTO t (p, c, v) VALUES (1, 1, 1) USING TIMESTAMP 10;
INSERT INTO t (p, c, v) VALUES (1, 2, 2) USING TIMESTAMP 30;
-- nodetool flush
DELETE FROM t USING TIMESTAMP 20 WHERE p = 1 AND c = 1;
-- nodetool flush
-- wait 2 seconds
-- on node 1: nodetool compact --user-defined t 2
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   2

CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH gc_grace_seconds = 0;
INSERT INTO t (p, c, v) VALUES (1, 1, null);
-- nodetool flush
-- wait 2 seconds
-- nodetool compact
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   1

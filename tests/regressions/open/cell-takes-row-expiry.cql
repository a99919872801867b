CREATE TABLE t (p int, c int, w int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, w) VALUES (1, 1, 1) USING TTL 100000;
-- wait 2 seconds
UPDATE t USING TTL 100000 SET v = 1 WHERE p = 1 AND c = 1;
-- nodetool flush
-- This gives 1 if v outlives w, and else 0.
SELECT (TTL(v) - TTL(w) + 999) / 1000 FROM t WHERE p = 1;
-- expected: 1 row
--   1

CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (v);
DELETE FROM t WHERE p = 1;
INSERT INTO t (p, c, v) VALUES (1, 1, 7);
SELECT c FROM t WHERE v = 7;
SELECT c FROM t WHERE v = 7;
-- expected: 1 row
--   1

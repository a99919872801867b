CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
DELETE FROM t WHERE p = 1;
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
INSERT INTO t (p, c, v) VALUES (1, 2, 2);
DELETE FROM t WHERE p = 1 AND c > 1;
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   1

CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s, v) VALUES (1, 1, 7, 1);
-- nodetool flush
INSERT INTO t (p, c, v) VALUES (1, 5, 5);
SELECT c, s FROM t WHERE p = 1 AND c > 3;
-- expected: 1 row
--   5, 7

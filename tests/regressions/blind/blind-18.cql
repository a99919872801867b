CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (2, 3, 3);
-- nodetool flush
INSERT INTO t (p, c, v) VALUES (1, 9, 9);
DELETE FROM t WHERE p = 2 AND c > 1 AND c < 5;
-- nodetool flush
SELECT c FROM t WHERE p = 2 AND c < 4;
-- expected: 0 rows

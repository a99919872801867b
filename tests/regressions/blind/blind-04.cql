CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 1, 9) USING TIMESTAMP 10;
-- nodetool flush
UPDATE t USING TIMESTAMP 10 SET v = 5 WHERE p = 1 AND c = 1;
INSERT INTO t (p, c) VALUES (1, 1) USING TIMESTAMP 20;
SELECT v FROM t WHERE p = 1 AND c = 1;
-- expected: 1 row
--   9

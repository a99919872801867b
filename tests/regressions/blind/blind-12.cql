CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (v);
INSERT INTO t (p, c, v) VALUES (1, 1, 7) USING TIMESTAMP 20;
INSERT INTO t (p, c, v) VALUES (1, 1, 8) USING TIMESTAMP 10;
SELECT c FROM t WHERE v = 7;
-- expected: 1 row
--   1

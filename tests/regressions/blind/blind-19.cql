CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, c, v) VALUES (1, 1, 7);
UPDATE t SET v = 7 WHERE p = 1 AND c = 2;
-- nodetool flush
SELECT c FROM t WHERE v = 7;
-- expected: 2 rows
--   1
--   2

CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX ON t (v) USING 'sai';
INSERT INTO t (p, c, v) VALUES (1, 1, 9);
INSERT INTO t (p, c, v) VALUES (1, 2, 1);
-- nodetool flush
-- nodetool compact
SELECT c FROM t WHERE v = 9;
-- expected: 1 row
--   1

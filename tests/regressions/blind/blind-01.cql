CREATE TABLE t (p int, c int, s set<int>, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, s) VALUES (1, 1, {1});
-- nodetool flush
ALTER TABLE t DROP s;
ALTER TABLE t ADD s set<int>;
SELECT c, s FROM t WHERE p = 1;
-- expected: 1 row
--   1, null

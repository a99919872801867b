-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int, c int, s int STATIC, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, s) VALUES (1, 1);
INSERT INTO t (p, s) VALUES (2, 1);
-- only on node 1
UPDATE t SET s = 2 WHERE p = 1;
-- only on node 2
UPDATE t SET s = 2 WHERE p = 2;
SELECT s FROM t WHERE p = 1;
-- expected: 1 row
--   2
SELECT s FROM t WHERE p = 2;
-- expected: 1 row
--   2

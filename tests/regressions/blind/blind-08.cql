-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int, c int, s set<int>, v int, PRIMARY KEY (p, c));
UPDATE t SET s = {1} WHERE p = 1 AND c = 1;
-- only on node 1
UPDATE t SET s = {2} WHERE p = 1 AND c = 1;
SELECT s FROM t WHERE p = 1;
-- only on node 2
SELECT s FROM t WHERE p = 1;
-- expected: 1 row
--   {2}

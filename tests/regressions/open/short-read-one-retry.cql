-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH read_repair = 'NONE';
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 2, 2);
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 3, 3);
-- only on node 1
INSERT INTO t (p, c, v) VALUES (1, 4, 4);
-- only on node 2
DELETE FROM t WHERE p = 1 AND c <= 3;
SELECT c FROM t WHERE p = 1 LIMIT 1;
-- expected: 1 row
--   4

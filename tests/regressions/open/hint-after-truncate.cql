-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
TRUNCATE t;
-- cut node 2 off from the other nodes
-- CONSISTENCY ONE
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
-- let node 2 reach the other nodes again
-- wait until the hints are delivered
-- only on node 2
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   1

-- cluster: 2 nodes
-- CONSISTENCY ALL
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c)) WITH read_repair = 'NONE';
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
-- only on node 2
INSERT INTO t (p, c, v) VALUES (1, 1, 2);
SELECT c FROM t WHERE v = 1 ALLOW FILTERING;
-- expected: 0 rows

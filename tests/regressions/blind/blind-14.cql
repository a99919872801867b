-- setting: commitlog_sync: batch
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
TRUNCATE t;
-- kill node 1 (kill -9)
-- start node 1 again
SELECT c FROM t WHERE p = 1;
-- expected: 0 rows

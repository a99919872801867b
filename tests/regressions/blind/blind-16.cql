-- setting: counter_cache_size: 16MiB
CREATE TABLE t (p int, c int, d int, n counter, PRIMARY KEY (p, c, d));
UPDATE t SET n = n + 5 WHERE p = 1 AND c = 1 AND d = 1;
UPDATE t SET n = n + 1 WHERE p = 1 AND c = 1 AND d = 2;
SELECT n FROM t WHERE p = 1;
-- expected: 2 rows
--   5
--   1

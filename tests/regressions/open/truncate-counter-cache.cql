-- setting: counter_cache_size: 16MiB
CREATE TABLE t (p int PRIMARY KEY, n counter);
UPDATE t SET n = n + 5 WHERE p = 1;
TRUNCATE t;
UPDATE t SET n = n + 1 WHERE p = 1;
SELECT n FROM t WHERE p = 1;
-- expected: 1 row
--   1

-- setting: column_index_size: 1KiB
CREATE TABLE t (p int, c int, d int, v int, PRIMARY KEY (p, c, d));
UPDATE t SET v = 1 WHERE p = 1 AND c IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)
    AND d IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14);
-- nodetool flush
SELECT count(*) FROM t WHERE p = 1 AND c >= 1 ORDER BY c DESC;
-- expected: 1 row
--   210

-- setting: column_index_size: 0KiB
-- setting: storage_compatibility_mode: NONE
-- setting: sstable: {selected_format: bti}
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 6, 6);
-- nodetool flush
DELETE FROM t WHERE p = 1 AND c >= 2 AND c <= 8;
INSERT INTO t (p, c, v) VALUES (1, 3, 3);
-- nodetool flush
SELECT c FROM t WHERE p = 1 AND c >= 5 AND c <= 7 ORDER BY c DESC;
-- expected: 0 rows

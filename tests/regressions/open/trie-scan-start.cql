-- setting: memtable: {configurations: {default: {class_name: TrieMemtable}}}
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
INSERT INTO t (p, c, v) VALUES (1, 1, 1);
INSERT INTO t (p, c, v) VALUES (1, 2, 2);
INSERT INTO t (p, c, v) VALUES (1, 3, 3);
-- PAGING 2
SELECT c FROM t;
-- expected: 3 rows
--   1
--   2
--   3

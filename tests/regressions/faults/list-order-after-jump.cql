CREATE TABLE t (p int PRIMARY KEY, l list<int>);
-- on node 1: set the clock 8 s ahead
UPDATE t SET l = l + [1] WHERE p = 1;
-- on node 1: set the clock right
UPDATE t SET l = l + [2] WHERE p = 1;
SELECT l FROM t WHERE p = 1;
-- expected: 1 row
--   [1, 2]

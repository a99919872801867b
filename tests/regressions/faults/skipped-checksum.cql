CREATE TABLE t (p int PRIMARY KEY, v text);
INSERT INTO t (p, v) VALUES (1, 'the quick brown fox jumps over a lazy dog, while five boxing wizards vex a jolly sphinx');
-- on node 1: stop it, flip bits in a Data.db (seed 1), and start it again
SELECT v FROM t WHERE p = 1;
-- expected: an error

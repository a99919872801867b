CREATE TABLE t (p int, c int, s set<int>, v int, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW by_v AS SELECT * FROM t WHERE v IS NOT NULL AND p IS NOT NULL AND c IS NOT NULL
    PRIMARY KEY (v, p, c);
INSERT INTO t (p, c, s, v) VALUES (1, 1, {1}, 7);
UPDATE t SET s = {2} WHERE p = 1 AND c = 1;
SELECT s FROM by_v WHERE v = 7;
-- expected: 1 row
--   {2}

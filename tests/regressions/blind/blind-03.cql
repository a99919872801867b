CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW by_v AS SELECT * FROM t WHERE v IS NOT NULL AND p IS NOT NULL AND c IS NOT NULL
    PRIMARY KEY (v, p, c);
UPDATE t USING TTL 3 SET v = 7 WHERE p = 1 AND c = 1;
-- wait 4 seconds
SELECT c FROM by_v WHERE v = 7;
-- expected: 0 rows

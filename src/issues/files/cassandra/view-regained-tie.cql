/*
what: a view misses a value that loses a tie of timestamps, and then wins it by its TTL
severity: data-loss
server: Cassandra
shown_on: [5.0.9]
tables: has_a_view
avoid:
  - reads: select_view uses_a_value_that_regains_a_tie
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int PRIMARY KEY, v int);
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE v IS NOT NULL AND p IS NOT NULL PRIMARY KEY (v, p);
UPDATE t USING TIMESTAMP 25 SET v = 1 WHERE p = 1;
UPDATE t USING TIMESTAMP 25 SET v = 2 WHERE p = 1;
UPDATE t USING TTL 100000 AND TIMESTAMP 25 SET v = 1 WHERE p = 1;
SELECT p FROM w WHERE v = 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE v = 1 ALLOW FILTERING;

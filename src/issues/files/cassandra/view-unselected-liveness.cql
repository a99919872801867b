/*
what: a view with no new key column keeps or loses a row that only a column which it lacks kept alive
severity: data-loss
upstream: [CASSANDRA-13826]
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
avoid:
  - reads: select_view depends_on_an_unselected_column
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, l set<int>, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT p, c FROM t WHERE p IS NOT NULL AND c IS NOT NULL PRIMARY KEY (c, p);
UPDATE t USING TIMESTAMP 3 SET l = l + {1} WHERE p = 1 AND c = 1;
UPDATE t USING TIMESTAMP 4 SET l = l - {1} WHERE p = 1 AND c = 1;
UPDATE t USING TIMESTAMP 2 SET l = l + {2} WHERE p = 1 AND c = 1;
SELECT p FROM w WHERE c = 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t;

/*
what: a legacy index on a static column loses the rest of a partition after a page, and finds nothing beside a restriction of a clustering column
severity: wrong-answer
server: Cassandra
shown_on: [5.0.3, 5.0.9, 6.0-alpha2]
absent_from: [4.1.10, 5.0.0]
avoid:
  - reads: index:static fills_a_page
  - name: static-index-clustering
    reads: index:static where:clustering finds_rows
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (pk int, ck int, s int STATIC, PRIMARY KEY (pk, ck));
CREATE INDEX ON t (s);
INSERT INTO t (pk, ck) VALUES (1, 1);
INSERT INTO t (pk, ck, s) VALUES (1, 2, 1);
-- PAGING 1
SELECT s FROM t WHERE pk = 1 AND s = 1;
-- expected: 2 rows
--   1
--   1
-- actual: 1 row
--   1
-- control: SELECT s FROM t WHERE pk = 1 AND s = 1;

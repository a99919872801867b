/*
what: an index read of a token range without pages loses every row if it restricts a clustering column that it does not select
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:clustering
avoid:
  - reads: unpaged index:any token_range restricts_an_unselected_clustering_column
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE INDEX by_c ON t (c);
ALTER MATERIALIZED VIEW by_c_index WITH synchronous_updates = true;
UPDATE t SET v = 1 WHERE p = 1 AND c = 1;
-- PAGING OFF
SELECT p FROM t WHERE token(p) <= 9223372036854775806 AND c = 1 AND v = 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p, c FROM t WHERE token(p) <= 9223372036854775806 AND c = 1 AND v = 1 ALLOW FILTERING;

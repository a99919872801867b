/*
what: a view, or an index on a key column, overlooks an INSERT that changes no regular column of a row that exists
note: The row keeps its old TTL and timestamp there.
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: has_a_view|table:indexed+key|table:indexed+clustering
avoid:
  - reads: has_only_the_tables_key follows_an_overlooked_insert
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, c int, v int, PRIMARY KEY (p, c));
CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE p IS NOT NULL AND c IS NOT NULL PRIMARY KEY (c, p) WITH synchronous_updates = true;
INSERT INTO t (p, c) VALUES (1, 1) USING TTL 2;
INSERT INTO t (p, c) VALUES (1, 1);
-- wait 3 seconds
SELECT p FROM w WHERE c = 1;
-- expected: 1 row
--   1
-- actual: 0 rows
-- control: SELECT p FROM t WHERE p = 1;

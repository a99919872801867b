/*
what: when a deleted static value is the tombstone that ends a page, the partition's rows are skipped
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:static
avoid:
  - reads: reads_statics not:one_partition may_end_on_a_tombstone
    needs: low_tombstone_limit
*/
-- setting: query_tombstone_page_limit: 2
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1} AND tablets = {'initial': 1};
CREATE TABLE castor_repro.t (p int, c int, s int STATIC, PRIMARY KEY (p, c));
DELETE FROM castor_repro.t WHERE p = 1;
DELETE s FROM castor_repro.t WHERE p = 1;
INSERT INTO castor_repro.t (p, c) VALUES (1, 3);
SELECT c, s FROM castor_repro.t WHERE p = 1;
-- expected: 1 row
--   3, null
-- actual: 0 rows
-- control: SELECT c, s FROM castor_repro.t WHERE p = 1;

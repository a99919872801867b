/*
what: when tombstones end a page before a partition's first row, its static values come as a row of their own
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:static
avoid:
  - reads: shows_static_rows may_end_on_a_tombstone
    needs: low_tombstone_limit
*/
-- setting: query_tombstone_page_limit: 2
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1} AND tablets = {'initial': 1};
CREATE TABLE castor_repro.t (p int, c int, s int STATIC, PRIMARY KEY (p, c));
INSERT INTO castor_repro.t (p, c, s) VALUES (1, 3, 7);
DELETE FROM castor_repro.t WHERE p = 1 AND c IN (1, 2);
SELECT c, s FROM castor_repro.t WHERE p = 1;
-- expected: 1 row
--   3, 7
-- actual: 2 rows
--   null, 7
--   3, 7
-- control: SELECT c, s FROM castor_repro.t WHERE p = 1;

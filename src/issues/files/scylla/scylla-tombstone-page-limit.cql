/*
what: when tombstones end a page before a partition's first row, DISTINCT or PER PARTITION LIMIT loses that row
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: distinct|per_partition_limit table:clustering not:one_partition may_end_on_a_tombstone
    needs: low_tombstone_limit
*/
-- setting: query_tombstone_page_limit: 2
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1} AND tablets = {'initial': 1};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c));
INSERT INTO castor_repro.t (p, c) VALUES (1, 1);
DELETE FROM castor_repro.t WHERE p = 2 AND c IN (1, 2);
INSERT INTO castor_repro.t (p, c) VALUES (2, 3);
SELECT DISTINCT p FROM castor_repro.t;
-- expected: 2 rows
--   1
--   2
-- actual: 1 row
--   1
-- control: SELECT DISTINCT p FROM castor_repro.t;

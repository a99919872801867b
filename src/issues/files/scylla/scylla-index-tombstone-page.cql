/*
what: a paged index read ends early when tombstones of the index fill a page
severity: wrong-answer
server: ScyllaDB
shown_on: [2026.2.5]
avoid:
  - reads: not:unpaged index:any may_pass_many_dead_entries
    needs: low_tombstone_limit
*/
-- setting: query_tombstone_page_limit: 10
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
USE castor_repro;
CREATE TABLE t (p int, q int, c int, v int, PRIMARY KEY ((p, q), c));
CREATE INDEX by_p ON t (p);
ALTER MATERIALIZED VIEW by_p_index WITH synchronous_updates = true;
UPDATE t SET v = 1 WHERE p = 1 AND q = 1 AND c IN (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12);
DELETE FROM t WHERE p = 1 AND q = 1 AND c < 12;
SELECT c FROM t WHERE p = 1;
-- expected: 1 row
--   12
-- actual: 0 rows
-- control: SELECT c FROM t WHERE p = 1 AND q = 1;

/*
what: a reversed read purges a range tombstone from the cache, and rows that it has deleted come back
note: It is avoided where a table or the `repair` fault purges tombstones early.
severity: data-loss
server: ScyllaDB
shown_on: [2026.2.5]
tables: table:clustering
avoid:
  - reads: order_by_reversed not:bypass_cache after:delete_range|after:delete_tuple_range
    needs: early_purges
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c)) WITH tombstone_gc = {'mode': 'timeout'};
INSERT INTO castor_repro.t (p, c) VALUES (1, 1);
INSERT INTO castor_repro.t (p, c) VALUES (1, 2);
INSERT INTO castor_repro.t (p, c) VALUES (2, 1);
-- nodetool flush
DELETE FROM castor_repro.t WHERE p = 1 AND c <= 3;
-- on node 1: nodetool flush
ALTER TABLE castor_repro.t WITH gc_grace_seconds = 1;
-- wait 3 seconds
SELECT c FROM castor_repro.t WHERE p = 1 AND c = 1 ORDER BY c DESC;
SELECT c FROM castor_repro.t WHERE p = 1 AND c = 1 ORDER BY c DESC;
SELECT c FROM castor_repro.t WHERE p = 1;
-- expected: 0 rows
-- actual: 1 row
--   2
-- control: SELECT c FROM castor_repro.t WHERE p = 2;

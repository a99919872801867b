/*
what: after a repair, a node goes on serving old rows from its row cache
note: It takes two SSTables that arrive together, of which one lies within the other's tokens. A scenario compacts such a table before a repair.
severity: wrong-answer
upstream: [CASSANDRA-21594]
server: Cassandra
shown_on: [5.0.9]
tables: caches_rows
avoid:
  - special: repair_of_cached_rows
    needs: replicas
*/
-- cluster: 2 nodes
-- setting: row_cache_size: 16MiB
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, v int) WITH caching = {'keys': 'ALL', 'rows_per_partition': 'ALL'};
-- CONSISTENCY ALL
INSERT INTO castor_repro.t (p, v) VALUES (2, 0);
-- only on node 2
SELECT v FROM castor_repro.t WHERE p = 2;
-- only on node 1
INSERT INTO castor_repro.t (p, v) VALUES (5, 1);
-- only on node 1
INSERT INTO castor_repro.t (p, v) VALUES (2, 1);
-- nodetool flush
-- only on node 1
INSERT INTO castor_repro.t (p, v) VALUES (1, 1);
-- on node 1: nodetool repair --full
-- only on node 2
SELECT v FROM castor_repro.t WHERE p = 2;
-- expected: 1 row
--   1
-- actual: 1 row
--   0
-- control: SELECT v FROM castor_repro.t WHERE p = 1;

/*
what: a filter on two cells misses a row when no one replica has both
note: A read through SAI has it only for two elements of one collection.
severity: wrong-answer
upstream: [CASSANDRA-19007]
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:regular|table:static
avoid:
  - reads: filtering not:sai:any|index:any|tests_a_collection_twice filters_several_cells finds_rows
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int PRIMARY KEY, v int, w int) WITH read_repair = 'NONE';
-- only on node 2
UPDATE castor_repro.t SET w = 1 WHERE p = 1;
-- only on node 1
UPDATE castor_repro.t SET v = 1 WHERE p = 1;
-- CONSISTENCY QUORUM
SELECT * FROM castor_repro.t WHERE p = 1 AND v = 1 AND w = 1 ALLOW FILTERING;
-- expected: 1 row
--   1, 1, 1
-- actual: 0 rows
-- control: SELECT * FROM castor_repro.t WHERE p = 1;

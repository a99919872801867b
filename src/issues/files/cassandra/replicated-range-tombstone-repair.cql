/*
what: read repair fails an assertion when PER PARTITION LIMIT meets a range tombstone of which one replica has a part
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:clustering
avoid:
  - reads: per_partition_limit not:no_read_repair meets_others|had:delete_range|had:delete_tuple_range
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, PRIMARY KEY (p, c));
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c) VALUES (1, 9) USING TIMESTAMP 1;
-- only on node 2
DELETE FROM castor_repro.t USING TIMESTAMP 2 WHERE p = 1 AND c <= 5;
-- This read gives node 1 a part of the range tombstone.
SELECT c FROM castor_repro.t WHERE p = 1 AND c >= 3;
SELECT c FROM castor_repro.t WHERE p = 1 ORDER BY c DESC PER PARTITION LIMIT 3;
-- expected: 1 row
--   9
-- actual: error 0x0000: java.lang.AssertionError: Error merging RTs
-- control: SELECT c FROM castor_repro.t WHERE p = 1 AND c = 9;

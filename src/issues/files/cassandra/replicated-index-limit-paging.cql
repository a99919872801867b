/*
what: with several replicas, an index read with PER PARTITION LIMIT can get a paging state that the server then refuses
severity: error
server: Cassandra
shown_on: [4.1.10, 5.0.0, 5.0.3, 5.0.9, 6.0-alpha2]
tables: table:indexed
avoid:
  - reads: per_partition_limit not:search may_use_index pages_within_its_partition_limit
    needs: replicas
*/
-- cluster: 2 nodes
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 2};
CREATE TABLE castor_repro.t (p int, c int, v int, w int, PRIMARY KEY (p, c));
CREATE INDEX ON castor_repro.t (v);
-- CONSISTENCY QUORUM
INSERT INTO castor_repro.t (p, c, v, w) VALUES (1, 1, 1, 1);
-- PAGING 1
SELECT c FROM castor_repro.t WHERE p = 1 AND v = 1 AND w = 1 PER PARTITION LIMIT 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x000a: Invalid value for the paging state
-- control: SELECT c FROM castor_repro.t WHERE p = 1 AND v = 1 AND w = 1 PER PARTITION LIMIT 1 ALLOW FILTERING;

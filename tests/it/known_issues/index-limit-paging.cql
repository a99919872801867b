-- error 0x000a: Invalid value for the paging state: the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 4.1.10 (test), seed 2
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk1 int, pk2 int, c5 int, col4 map<int, int>, PRIMARY KEY ((pk1, pk2), c5));
CREATE INDEX table1_index0 ON castor_repro.table1 (pk2);
INSERT INTO castor_repro.table1 (pk1, pk2, c5, col4) VALUES (1, 1, 1, {1: 1});
-- PAGING 1
SELECT pk1 FROM castor_repro.table1 WHERE pk2 = 1 AND col4[1] = 1 AND pk1 = 1 PER PARTITION LIMIT 1;
-- expected no error, got error 0x000a: Invalid value for the paging state
-- needs: index_and_filter map_entry per_partition_limit select_legacy_index small_pages where:index where:key where:map
-- control: SELECT pk1 FROM castor_repro.table1 WHERE pk2 = 1 AND col4[1] = 1 AND pk1 = 1 PER PARTITION LIMIT 1 ALLOW FILTERING;
-- wrong: Invalid value for the paging state

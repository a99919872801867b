/*
what: the pages of an index read of one partition go wrong when one ends at PER PARTITION LIMIT
severity: wrong-answer
server: Cassandra
shown_on: [4.1.10, 5.0.0]
absent_from: [5.0.3, 5.0.9, 6.0-alpha2]
tables: table:indexed
avoid:
  - reads: per_partition_limit not:search may_use_index pages_within_its_partition_limit
*/
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 (pk1 int, pk2 int, c5 int, col4 map<int, int>, PRIMARY KEY ((pk1, pk2), c5));
CREATE INDEX table1_index0 ON castor_repro.table1 (pk2);
INSERT INTO castor_repro.table1 (pk1, pk2, c5, col4) VALUES (1, 1, 1, {1: 1});
-- PAGING 1
SELECT pk1 FROM castor_repro.table1 WHERE pk2 = 1 AND col4[1] = 1 AND pk1 = 1 PER PARTITION LIMIT 1 ALLOW FILTERING;
-- expected: 1 row
--   1
-- actual: error 0x000a: Invalid value for the paging state
-- control: SELECT pk1 FROM castor_repro.table1;

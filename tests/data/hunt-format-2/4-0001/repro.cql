-- error 0x0000: java.lang.ClassCastException: class org.apache.cassandra.cql3.Constants$Marker cannot be cast to class org.apache.cassandra.cql3.Term$Terminal (org.apache.cassandra.cql3.Constants$Marker and org.apache.cassandra.cql3.Term$Terminal are in unnamed module of loader 'app'): the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 4
-- setting: auto_optimise_inc_repair_streams: true
-- setting: column_index_size: 64KiB
-- setting: commitlog_segment_size: 8MiB
-- setting: compaction_throughput: 0MiB/s
-- setting: concurrent_compactors: 4
-- setting: counter_cache_size: 0MiB
-- setting: file_cache_enabled: true
-- setting: hints_compression: {class_name: LZ4Compressor}
-- setting: internode_compression: all
-- setting: key_cache_size: 1MiB
-- setting: memtable_allocation_type: offheap_buffers
-- setting: memtable_heap_space: 64MiB
-- setting: memtable_offheap_space: 64MiB
-- setting: repaired_data_tracking_for_partition_reads_enabled: true
-- setting: repaired_data_tracking_for_range_reads_enabled: true
-- setting: row_cache_size: 16MiB
-- setting: sstable: {selected_format: bti}
-- setting: sstable_preemptive_open_interval: 1MiB
-- setting: storage_compatibility_mode: NONE
-- setting: uuid_sstable_identifiers_enabled: true
DROP KEYSPACE IF EXISTS castor_repro;
CREATE KEYSPACE castor_repro WITH replication = {'class': 'SimpleStrategy', 'replication_factor': '1'};
CREATE TABLE castor_repro.table1 ("1st" float, ck0 varint, col0 map<float, date>, PRIMARY KEY ("1st", ck0)) WITH CLUSTERING ORDER BY (ck0 DESC);
CREATE INDEX table1_index3 ON castor_repro.table1 (entries(col0)) USING 'sai';
CREATE INDEX table1_index0 ON castor_repro.table1 (ck0) USING 'sai';
BEGIN BATCH INSERT INTO castor_repro.table1 JSON '{"1st":"6.568567e-15","ck0":"1462669217713910279168","col0":{"14294776.0":"1833-01-10"}}' DEFAULT NULL USING TTL 94608000 AND TIMESTAMP 1; DELETE FROM castor_repro.table1 USING TIMESTAMP 2 WHERE "1st" = 6.568567e-15; APPLY BATCH;
INSERT INTO castor_repro.table1 ("1st", ck0, col0) VALUES (6.568566e-15, -5596514292456952495, {0.21875: '1729-08-29', 4600895.0: '1729-08-29'}) USING TIMESTAMP 9;
INSERT INTO castor_repro.table1 ("1st", ck0, col0) VALUES (6.568566e-15, 1462669217713910279168, null) USING TIMESTAMP 17;
INSERT INTO castor_repro.table1 ("1st", ck0, col0) VALUES (6.5685664e-15, 8367827531840943828, {4600895.0: '2024-07-05'}) USING TIMESTAMP 25;
UPDATE castor_repro.table1 USING TIMESTAMP 26 SET col0 = col0 - {4600895.0} WHERE "1st" = 6.5685664e-15 AND ck0 = 8367827531840943828;
INSERT INTO castor_repro.table1 ("1st", ck0, col0) VALUES (6.568566e-15, -5596514292456952495, {-0.0: '1853-02-24', 14294776.0: '2019-09-26'}) USING TTL 63072000 AND TIMESTAMP 33;
INSERT INTO castor_repro.table1 ("1st", ck0, col0) VALUES (6.568566e-15, -5596514292456952495, {}) USING TIMESTAMP 41;
-- nodetool flush castor_repro
SELECT ck0, "1st", TTL(col0[4600895.0]) FROM castor_repro.table1 WHERE "1st" = 6.568566e-15;
-- expected no error, got error 0x0000: java.lang.ClassCastException: class org.apache.cassandra.cql3.Constants$Marker cannot be cast to class org.apache.cassandra.cql3.Term$Terminal (org.apache.cassandra.cql3.Constants$Marker and org.apache.cassandra.cql3.Term$Terminal are in unnamed module of loader 'app')

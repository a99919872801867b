-- missing rows: the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 1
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
CREATE TABLE castor_repro.table1 (pk0 bigint, ck0 timestamp, col0 time, embedding vector<float, 4>, PRIMARY KEY (pk0, ck0)) WITH CLUSTERING ORDER BY (ck0 DESC);
CREATE INDEX table1_index1 ON castor_repro.table1 (col0);
CREATE INDEX table1_nearest ON castor_repro.table1 (embedding) USING 'sai';
CREATE MATERIALIZED VIEW castor_repro.table1_view0 AS SELECT * FROM castor_repro.table1 WHERE col0 IS NOT NULL AND pk0 IS NOT NULL AND ck0 IS NOT NULL PRIMARY KEY (col0, pk0, ck0) WITH CLUSTERING ORDER BY (pk0 ASC, ck0 DESC);
INSERT INTO castor_repro.table1 (pk0, ck0, col0, embedding) VALUES (500116417148, 5092639092062, '21:05:08.864197478', [-1.6875, -1.9375, 3.4375, -3.6875]) USING TIMESTAMP 1;
INSERT INTO castor_repro.table1 (pk0, ck0) VALUES (500116417149, 5092639092062) USING TIMESTAMP 9;
UPDATE castor_repro.table1 USING TIMESTAMP 19 SET col0 = '04:52:22.881064450' WHERE pk0 = 500116417148 AND ck0 IN (-7263337470692, 1);
INSERT INTO castor_repro.table1 (pk0, ck0) VALUES (500116417148, 1) USING TIMESTAMP 18;
INSERT INTO castor_repro.table1 (pk0, ck0, col0, embedding) VALUES (500116417148, 1, '21:05:08.864197478', [-1.6875, -1.9375, 3.4375, -3.6875]) USING TIMESTAMP 17;
-- nodetool flush castor_repro
UPDATE castor_repro.table1 USING TIMESTAMP 25 SET col0 = '00:00:00.000000001' WHERE pk0 = 500116417150 AND ck0 = 8231748974589;
INSERT INTO castor_repro.table1 (pk0, ck0, col0) VALUES (500116417150, 8231748974589, '00:00:00.000000001') USING TIMESTAMP 27;
UPDATE castor_repro.table1 USING TIMESTAMP 26 SET embedding = [-2.6875, -2.5625, -2.9375, -2.1875] WHERE pk0 = 500116417150 AND ck0 = 8231748974589;
DELETE FROM castor_repro.table1 USING TIMESTAMP 33 WHERE pk0 = 500116417148 AND ck0 <= 8231748974589;
UPDATE castor_repro.table1 USING TTL 126144000 AND TIMESTAMP 42 SET embedding = [-1.4375, -3.4375, 3.1875, 0.6875] WHERE pk0 = 500116417150 AND ck0 = 5092639092062;
INSERT INTO castor_repro.table1 (pk0, ck0, embedding) VALUES (500116417150, 5092639092062, [-1.6875, -1.9375, 3.4375, -3.6875]) USING TIMESTAMP 41;
UPDATE castor_repro.table1 USING TIMESTAMP 43 SET embedding = [-1.4375, -3.4375, 3.1875, 0.6875] WHERE pk0 = 500116417150 AND ck0 = 5092639092062;
-- nodetool flush castor_repro
SELECT pk0, ck0, col0, embedding FROM castor_repro.table1 WHERE pk0 = 500116417150 ORDER BY embedding ANN OF [-3.3125, -0.3125, 2.0625, 2.8125] LIMIT 100;
-- expected: 2 rows
--   pk0 = 500116417150, ck0 = 5092639092062, col0 = null, embedding = [-1.4375, -3.4375, 3.1875, 0.6875]
--   pk0 = 500116417150, ck0 = 8231748974589, col0 = '00:00:00.000000001', embedding = [-2.6875, -2.5625, -2.9375, -2.1875]
-- actual: 1 row
--   pk0 = 500116417150, ck0 = 5092639092062, col0 = null, embedding = [-1.4375, -3.4375, 3.1875, 0.6875]

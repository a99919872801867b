-- a refusal of the wrong class: expected 0x2200, got error 0x0000: java.lang.IllegalArgumentException: Batch with conditions cannot span multiple partitions (you cannot use IN on the partition key): the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 2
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
CREATE TYPE castor_repro.udt0 ("Field0" text);
CREATE TABLE castor_repro.table1 ("ttl" int, "select" blob, "key" int, ck2 frozen<udt0>, "a.b" bigint, PRIMARY KEY ("ttl", "select", "key", ck2)) WITH CLUSTERING ORDER BY ("select" DESC, "key" ASC, ck2 ASC) AND compaction = {'class': 'LeveledCompactionStrategy'};
CREATE INDEX table1_index0 ON castor_repro.table1 ("select");
CREATE INDEX table1_index1 ON castor_repro.table1 (ck2);
CREATE INDEX table1_index2 ON castor_repro.table1 ("key") USING 'sai';
-- prepared, and sent with its values bound by name, from the last to the first
INSERT INTO castor_repro.table1 ("ttl", "select", "key", ck2, "a.b") VALUES (-1189131012, 0x57, -2142234407, {"Field0": 'LZa yfpIqMR6'}, null) USING TIMESTAMP 1;
UPDATE castor_repro.table1 USING TIMESTAMP 9 SET "a.b" = -2980266590357369084 WHERE "ttl" = -1189131012 AND "select" = 0x57 AND "key" = -1776618748 AND ck2 = {"Field0": 'LZa yfpIqMR6'};
DELETE FROM castor_repro.table1 USING TIMESTAMP 17 WHERE "ttl" = -1189131012 AND "select" >= 0xbda4d5c9 AND "select" <= 0xbda4d5c9;
-- nodetool compact castor_repro
-- must be refused: condition_with_in
BEGIN UNLOGGED BATCH INSERT INTO castor_repro.table1 ("ttl", "select", "key", ck2, "a.b") VALUES (-1189131012, 0x57, -2142234407, {"Field0": 'LZa yfpIqMR6'}, 4390627945292313678); UPDATE castor_repro.table1 SET "a.b" = 6748035511492524300 WHERE "ttl" IN (-1189131012, 1) AND "select" = 0x57 AND "key" = -2142234407 AND ck2 = {"Field0": 'LZa yfpIqMR6'} IF EXISTS; APPLY BATCH;

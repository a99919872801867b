-- an error in the node: LEAK DETECTED: a reference (class org.apache.cassandra.io.util.FileHandle$Cleanup@365730399:/tmp/castor-cluster.wgJ0nl/node1/data/castor_hunt/table1-f8a2ed1004dc11f29b6d8d128ea0fa85/da-3h6t_0fuw_5dbvu2d39cmiiyohvp-bti-SAI+aa+table1_index3+PostingLists.db) to class org.apache.cassandra.io.util.FileHandle$Cleanup@365730399:/tmp/castor-cluster.wgJ0nl/node1/data/castor_hunt/table1-f8a2ed1004dc11f29b6d8d128ea0fa85/da-3h6t_0fuw_5dbvu2d39cmiiyohvp-bti-SAI+aa+table1_index3+PostingLists.db was not released before the reference was garbage collected: the cluster under test is wrong
-- found by castor 0.1.0 on Cassandra 5.0.9 (test), seed 5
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
CREATE TYPE castor_repro.udt0 (f0 inet, f1 decimal, f2 inet, f3 inet);
CREATE TYPE castor_repro.udt1 ("Field0" frozen<list<frozen<udt0>>>);
CREATE TABLE castor_repro.table1 ("1st" float, ck0 varint, col0 map<float, date>, col1 udt1, PRIMARY KEY ("1st", ck0)) WITH CLUSTERING ORDER BY (ck0 DESC) AND compression = {'class': 'ZstdCompressor'};
CREATE INDEX table1_index3 ON castor_repro.table1 (entries(col0)) USING 'sai';
CREATE INDEX table1_index0 ON castor_repro.table1 (ck0) USING 'sai';
-- log: ERROR 2026-12-31 05:42:33,337 [Reference-Reaper] LEAK DETECTED: a reference (class org.apache.cassandra.io.util.FileHandle$Cleanup@365730399:/tmp/castor-cluster.wgJ0nl/node1/data/castor_hunt/table1-f8a2ed1004dc11f29b6d8d128ea0fa85/da-3h6t_0fuw_5dbvu2d39cmiiyohvp-bti-SAI+aa+table1_index3+PostingLists.db) to class org.apache.cassandra.io.util.FileHandle$Cleanup@365730399:/tmp/castor-cluster.wgJ0nl/node1/data/castor_hunt/table1-f8a2ed1004dc11f29b6d8d128ea0fa85/da-3h6t_0fuw_5dbvu2d39cmiiyohvp-bti-SAI+aa+table1_index3+PostingLists.db was not released before the reference was garbage collected
